// SPDX-License-Identifier: GPL-2.0-only
/* The module, and the target's face towards device-mapper. */
#include <linux/module.h>

#include "driver/data/discard.h"
#include "driver/lifecycle.h"
#include "driver/losses.h"
#include "driver/power.h"
#include "driver/source.h"
#include "driver/table.h"
#include "driver/data/write.h"

static char kernel_name[24];
module_param_string(kernel, kernel_name, sizeof(kernel_name), 0444);
MODULE_PARM_DESC(kernel, "The arithmetic kernel to use (default: the fastest)");

static int regen_ctr(struct dm_target *ti, unsigned int argc, char **argv)
{
	struct rg_volume *volume = rg_volume_create(ti);
	struct rg_error error;
	int result;

	if (!volume) {
		ti->error = "Out of memory";
		return -ENOMEM;
	}
	result = rg_table_parse(volume, argc, argv, &error) ?:
			 rg_volume_load(volume, &error);
	if (result) {
		rg_log(DMERR, &volume->array, "%s", error.text);
		ti->error = "Table refused; the cause is logged above";
		rg_volume_destroy(volume);
		return result;
	}
	ti->private = volume;
	ti->per_io_data_size = sizeof(struct rg_read);
	ti->num_flush_bios = volume->source ? 2 : 1;
	ti->flush_supported = true;
	ti->num_discard_bios = 1;
	ti->discards_supported = true;
	ti->num_write_zeroes_bios = 1;
	return 0;
}

static void regen_dtr(struct dm_target *ti)
{
	rg_volume_unload(ti->private);
}

static int map_flush(struct rg_volume *volume, struct bio *bio)
{
	struct rg_datapath *path = &volume->path;

	if (dm_bio_get_target_bio_nr(bio))
		path = rg_gate_enter_flush(&volume->source->reshape.gate,
					   &rg_read_of(bio)->gate_count);
	if (path && !path->array->readonly)
		rg_queue_flush(path, bio);
	else if (path && path->lost_writes)
		bio_io_error(bio);
	else
		bio_endio(bio);
	return DM_MAPIO_SUBMITTED;
}

static int map_blocks(struct rg_datapath *path, struct bio *bio)
{
	u32 most = RG_MAX_BIO_BLOCKS;

	switch (bio_op(bio)) {
	case REQ_OP_DISCARD:
	case REQ_OP_WRITE_ZEROES:
		most = U32_MAX;
		break;
	case REQ_OP_READ:
		if (rg_bio_blocks(bio) > 1)
			most = rg_read_extent(path, rg_bio_block(bio));
		break;
	case REQ_OP_WRITE:
		break;
	default:
		return DM_MAPIO_KILL;
	}
	if (unlikely(rg_bio_is_partial(bio)))
		return rg_map_partial(path, bio);
	if (rg_bio_blocks(bio) > most)
		dm_accept_partial_bio(bio, most * RG_BLOCK_SECTORS);
	if (bio_op(bio) == REQ_OP_READ)
		return rg_map_read(path, bio);
	if (path->geo->shape.small_sectors)
		rg_take_turn(&path->partials, bio);
	if (bio_op(bio) != REQ_OP_WRITE)
		return rg_map_discard(path, bio);
	rg_end_write(path, bio,
		     rg_accept_write(path, bio, rg_bio_block(bio),
				     rg_bio_blocks(bio)));
	return DM_MAPIO_SUBMITTED;
}

static void note_io(struct rg_datapath *path)
{
	if (READ_ONCE(path->last_io) != jiffies)
		WRITE_ONCE(path->last_io, jiffies);
}

static int map_through_gate(struct rg_gate *gate, struct bio *bio)
{
	struct rg_read *read = rg_read_of(bio);
	struct rg_datapath *path = rg_gate_enter(gate, bio, &read->gate_count);
	int result = path ? map_blocks(path, bio) : DM_MAPIO_KILL;

	/* Device-mapper does not tell us of the end of such a bio. */
	if (result == DM_MAPIO_KILL && read->gate_count)
		rg_gate_leave(gate, read->gate_count);
	return result;
}

static int regen_map(struct dm_target *ti, struct bio *bio)
{
	struct rg_read *read = rg_read_of(bio);
	struct rg_volume *volume = ti->private;

	trace_regen_request_begin(volume->array.name, bio);
	read->device = NULL;
	read->gate_count = NULL;
	read->turn.partials = NULL;
	if (unlikely(!bio->bi_iter.bi_size)) {
		if (bio->bi_opf & REQ_PREFLUSH)
			return map_flush(volume, bio);
		bio_endio(bio);
		return DM_MAPIO_SUBMITTED;
	}
	if (unlikely(volume->array.readonly && bio_op(bio) != REQ_OP_READ))
		return DM_MAPIO_KILL;
	if (unlikely((bio->bi_iter.bi_sector | bio_sectors(bio)) %
		     RG_BLOCK_SECTORS)) {
		if (!volume->path.geo->shape.small_sectors)
			return DM_MAPIO_KILL;
		rg_cut_at_block(bio);
	}
	note_io(&volume->path);
	if (likely(!rg_source_of(volume)))
		return map_blocks(&volume->path, bio);
	note_io(&volume->source->volume->path);
	return map_through_gate(&volume->source->reshape.gate, bio);
}

static int regen_end_io(struct dm_target *ti, struct bio *bio,
			blk_status_t *status)
{
	const struct rg_volume *volume = ti->private;
	u32 *gate_count = rg_read_of(bio)->gate_count;

	if (rg_end_read(bio, *status) != DM_ENDIO_DONE)
		return DM_ENDIO_INCOMPLETE;
	if (rg_read_of(bio)->turn.partials)
		rg_end_turn(&rg_read_of(bio)->turn);
	if (unlikely(gate_count))
		rg_gate_leave(&volume->source->reshape.gate, gate_count);
	if (trace_regen_request_end_enabled())
		trace_regen_request_end(volume->array.name, bio,
					blk_status_to_errno(*status));
	return DM_ENDIO_DONE;
}

static int regen_preresume(struct dm_target *ti)
{
	struct rg_volume *volume = ti->private;
	struct rg_error error;
	int result = rg_volume_resume(volume, &error);

	if (result)
		rg_log(DMERR, &volume->array, "%s", error.text);
	return result;
}

static void hurry(struct rg_volume *volume, bool hurried)
{
	WRITE_ONCE(volume->array.watchdog.hurried, hurried);
	if (volume->source)
		WRITE_ONCE(volume->source->volume->array.watchdog.hurried,
			   hurried);
}

static void regen_presuspend(struct dm_target *ti)
{
	hurry(ti->private, dm_noflush_suspending(ti));
}

static void regen_presuspend_undo(struct dm_target *ti)
{
	hurry(ti->private, false);
}

static void regen_postsuspend(struct dm_target *ti)
{
	rg_volume_suspend(ti->private);
}

static void regen_status(struct dm_target *ti, status_type_t type,
			 unsigned int flags, char *result, unsigned int maxlen)
{
	*result = '\0';
	if (type == STATUSTYPE_INFO)
		rg_status_print(ti->private, result, maxlen);
	else if (type == STATUSTYPE_TABLE)
		rg_table_print(ti->private, result, maxlen);
}

static int regen_message(struct dm_target *ti, unsigned int argc, char **argv,
			 char *result, unsigned int maxlen)
{
	struct rg_volume *volume = ti->private;
	struct rg_error error;
	int outcome = rg_message(volume, argc, argv, result, maxlen, &error);

	if (outcome < 0)
		rg_log(DMERR, &volume->array, "%s", error.text);
	return outcome;
}

static int regen_iterate_devices(struct dm_target *ti,
				 iterate_devices_callout_fn callout, void *data)
{
	struct rg_volume *volume = ti->private;
	unsigned int leg;
	int result = 0;

	/* A leg that has died may have shrunk since, so name just one block. */
	for (leg = 0; !result && leg < RG_MAX_MEMBERS; leg++)
		if (volume->array.leg_pool[leg].dev)
			result = callout(ti, volume->array.leg_pool[leg].dev, 0,
					 RG_BLOCK_SECTORS, data);
	return result;
}

static void regen_io_hints(struct dm_target *ti, struct queue_limits *limits)
{
	const struct rg_geometry *geo =
		((struct rg_volume *)ti->private)->meta.geo;
	unsigned int longest =
		round_down(UINT_MAX >> SECTOR_SHIFT, RG_BLOCK_SECTORS);

	limits->logical_block_size = rg_sector_bytes(&geo->shape);
	if (geo->shape.small_sectors)
		rg_accept_sector_aligned_memory(limits);
	limits->physical_block_size = RG_BLOCK_SIZE;
	limits->alignment_offset = 0;
	limits->chunk_sectors = 0;
	limits->io_min = rg_bytes(geo->shape.chunk_blocks);
	/* Read-ahead follows this. Less than a sorted run is read with skips. */
	limits->io_opt =
		rg_bytes(geo->stripe_blocks
			 << (geo->symbol_gap ? geo->extents.run_shift : 0));
	/*
	 * The block layer cuts a discard at the next multiple of this, which
	 * it finds with a mask. Only a power of two that divides the stripe
	 * keeps that cut out of the stripes that the discard covers.
	 */
	limits->discard_granularity = rg_bytes(
		geo->extents.fine_map ? 1U << __ffs(geo->stripe_blocks) : 1);
	limits->discard_alignment = 0;
	limits->max_discard_sectors = longest;
	limits->max_hw_discard_sectors = longest;
	rg_set_write_zeroes_limit(limits, longest);
}

static struct target_type regen_target = {
	.name = "regen",
	.version = { 1, 1, 0 },
	.features = DM_TARGET_SINGLETON,
	.module = THIS_MODULE,
	.ctr = regen_ctr,
	.dtr = regen_dtr,
	.map = regen_map,
	.end_io = regen_end_io,
	.preresume = regen_preresume,
	.presuspend = regen_presuspend,
	.presuspend_undo = regen_presuspend_undo,
	.postsuspend = regen_postsuspend,
	.status = regen_status,
	.message = regen_message,
	.iterate_devices = regen_iterate_devices,
	.io_hints = regen_io_hints,
};

static int __init regen_init(void)
{
	struct rg_error error;
	int result = rg_gf_init(kernel_name, &error);

	if (result) {
		DMERR("%s", error.text);
		return result;
	}
	strscpy(kernel_name, rg_gf_kernel_name(), sizeof(kernel_name));
	result = rg_io_module_init();
	if (result)
		return result;
	result = rg_power_init();
	if (result)
		goto exit_io;
	result = dm_register_target(&regen_target);
	if (result)
		goto exit_power;
	DMINFO("using the %s kernel", kernel_name);
	return 0;

exit_power:
	rg_power_exit();
exit_io:
	rg_io_module_exit();
	return result;
}

static void __exit regen_exit(void)
{
	dm_unregister_target(&regen_target);
	rg_forget_losses();
	rg_power_exit();
	rg_io_module_exit();
}

module_init(regen_init);
module_exit(regen_exit);

MODULE_DESCRIPTION(DM_NAME " target with repair-efficient erasure codes");
MODULE_LICENSE("GPL");
