// SPDX-License-Identifier: GPL-2.0-only
/*
 * Writes a lost mbr leg from its helpers' streams. The leg is blank from before
 * the first stripe until all else is durable, so a repair that breaks off leaves
 * nothing that looks like a member.
 *
 * It gets the helpers' own generation and the lost leg's identity. The helpers
 * cannot be written, and may have that leg recorded as away; RG_DISK_REPAIRED
 * tells assembly that it is complete as of this generation all the same.
 */
#include "code/shift_xor.h"
#include "commands/commands.h"
#include "disks/signature.h"
#include "format/layout.h"
#include "offline/stream.h"

struct receiver {
	struct repair repair;
	/* The new disk is leg 0 of these, whatever its slot. */
	struct legs *legs;
	struct device *device;
	struct rg_store *store;
	/* The first header, and the stream that it came from. */
	struct stream_header header;
	const char *header_source;
	/* By helper. */
	struct stream streams[RG_MAX_COLUMNS];
	u64 present;
};

static int compare_headers(const struct receiver *receiver, const char *name,
			   const struct stream_header *header)
{
	const struct stream_header *first = &receiver->header;
	u64 ours = le64_to_cpu(header->generation);
	u64 theirs = le64_to_cpu(first->generation);
	const char *other = receiver->header_source;

	if (memcmp(header->uuid, first->uuid, RG_UUID_BYTES))
		return cli_fail(
			"the streams %s and %s are of different volumes", other,
			name);
	if (ours != theirs)
		return cli_fail(
			"the stream %s is stale: it is of generation %llu and another of %llu; send it again, or choose other --helpers",
			ours < theirs ? name : other, min(ours, theirs),
			max(ours, theirs));
	if (header->lost != first->lost || header->helpers != first->helpers)
		return cli_fail(
			"the streams %s and %s are for different repairs; give every sender the same --lost and --helpers",
			other, name);
	if (header->log_epoch != first->log_epoch ||
	    header->map_checksum != first->map_checksum)
		return cli_fail(
			"the helpers behind %s and %s disagree about the volume; assemble it, stop it and send again",
			other, name);
	return 0;
}

static int accept_header(struct receiver *receiver, struct stream *stream)
{
	struct stream_header header;
	u32 helper;

	if (stream_read(stream, &header, sizeof(header)))
		return EXIT_FAILURE;
	helper = le32_to_cpu(header.helper);
	if (memcmp(header.magic, STREAM_MAGIC, STREAM_MAGIC_BYTES) ||
	    le32_to_cpu(header.version) != STREAM_VERSION ||
	    helper >= RG_MAX_COLUMNS ||
	    !(le32_to_cpu(header.helpers) & BIT(helper)))
		return cli_fail(
			"%s is not a stream of this release's repair-send",
			stream->name);
	if (!receiver->present) {
		receiver->header = header;
		receiver->header_source = stream->name;
	}
	if (compare_headers(receiver, stream->name, &header))
		return EXIT_FAILURE;
	if (receiver->present & BIT(helper))
		return cli_fail("the streams %s and %s both come from leg %u",
				receiver->streams[helper].name, stream->name,
				helper);
	receiver->present |= BIT(helper);
	receiver->streams[helper] = *stream;
	return 0;
}

static int open_streams(struct receiver *receiver, char **paths, int count)
{
	struct repair *repair = &receiver->repair;

	for (; count--; paths++) {
		struct stream stream = {
			.file = strcmp(*paths, "-") ? fopen(*paths, "re") :
						      stdin,
			.name = *paths,
			.checksum = RG_CRC_SEED,
		};

		if (!stream.file)
			return cli_fail("cannot open the stream %s: %m",
					*paths);
		if (accept_header(receiver, &stream)) {
			fclose(stream.file);
			return EXIT_FAILURE;
		}
	}
	repair->lost = le32_to_cpu(receiver->header.lost);
	repair->helpers = le32_to_cpu(receiver->header.helpers);
	if (receiver->present != repair->helpers)
		return cli_fail("the stream from leg %u is missing",
				__ffs64(repair->helpers & ~receiver->present));
	return 0;
}

static int receive_map(struct receiver *receiver, struct stream *lead)
{
	struct rg_store *store = receiver->store;
	size_t bytes = repair_map_bytes(&store->geo);
	__le64 *packed = cli_alloc(bytes);
	int status = stream_read(lead, packed, bytes);

	if (rg_map_init(&store->map, &store->geo))
		cli_need(NULL);
	if (!status && !repair_unpack_map(store, packed))
		status = cli_fail("the stream %s has a damaged zone table",
				  lead->name);
	free(packed);
	return status;
}

static int receive_metadata(struct receiver *receiver)
{
	struct stream *lead = &receiver->streams[__ffs64(receiver->present)];
	struct repair *repair = &receiver->repair;
	struct rg_store *store = receiver->store;
	struct rg_disk_super disk;
	struct rg_error error;

	if (stream_read(lead, &disk, sizeof(disk)))
		return EXIT_FAILURE;
	if (rg_super_decode(&store->super, &disk, &error) ||
	    rg_gf_init(NULL, &error))
		return cli_fail("%s: %s", lead->name, error.text);
	if (repair_check_volume(lead->name, &store->super) ||
	    super_geometry(lead->name, &store->super, &store->code,
			   &store->geo))
		return EXIT_FAILURE;
	store->placement.segments = store->super.segments;
	repair->super = &store->super;
	repair->code = store->code;
	repair->geo = &store->geo;
	repair->map = &store->map;
	return repair_check_legs(repair) ?: receive_map(receiver, lead);
}

/* An old leg of the volume on the disk may show that the streams are stale. */
static int check_former_leg(const struct receiver *receiver)
{
	const struct rg_super *super = receiver->repair.super;
	struct candidate *former = candidate_read(receiver->device);
	const struct rg_label *label = &former->label;
	int status = 0;

	if (label->kind != RG_LABEL_MEMBER ||
	    memcmp(label->uuid, super->uuid, RG_UUID_BYTES))
		status = 0;
	else if (rg_label_generation(label) > super->generation)
		status = cli_fail(
			"the streams are stale: they are of generation %llu and %s has seen %llu; send them again",
			super->generation, receiver->device->path,
			rg_label_generation(label));
	else if (label->slot != receiver->repair.lost &&
		 rg_label_generation(label) == super->generation)
		status = cli_fail(
			"%s is the volume's current leg %u, not the lost one; name another disk",
			receiver->device->path, label->slot);
	free(former);
	return status;
}

static int prepare_disk(const struct receiver *receiver, bool force)
{
	struct device *device = receiver->device;
	u64 needed = receiver->repair.geo->leg_blocks;

	if (device->blocks < needed)
		return cli_fail(
			"%s is too small: it has %llu bytes and needs %llu bytes",
			device->path, device->bytes, needed * RG_BLOCK_SIZE);
	if (check_former_leg(receiver))
		return EXIT_FAILURE;
	return force ? signature_wipe(device) : signature_check_blank(device);
}

static int cannot_write(const struct receiver *receiver, int result)
{
	return cli_fail("%s cannot be written: %s; use another disk",
			receiver->device->path, strerror(-result));
}

static int write_leg(const struct receiver *receiver, u64 block, u32 count,
		     const u8 *data)
{
	int result = 0;

	for (u32 done = 0, part; !result && done < count; done += part) {
		u64 place;

		part = count - done;
		place = rg_device_block(&receiver->store->placement,
					block + done, &part);
		result = device_write(receiver->device, place, part,
				      data + (size_t)done * RG_BLOCK_SIZE);
	}
	return result;
}

static int receive_stripe(struct receiver *receiver, u64 stripe, u8 *packets)
{
	const struct repair *repair = &receiver->repair;
	const struct rg_geometry *geo = repair->geo;
	unsigned int lost = repair_column(repair, stripe, repair->lost), slot;
	u32 helpers = repair_helper_columns(repair, stripe);
	size_t stride = geo->symbol_blocks * RG_BLOCK_SIZE;
	int result;

	rg_for_each_bit(slot, &receiver->present, RG_MAX_COLUMNS) {
		unsigned int row = rg_shift_xor_repair_row(
			repair->code, helpers,
			repair_column(repair, stripe, slot));

		if (stream_read(&receiver->streams[slot],
				packets + row * stride,
				repair_message_bytes(repair, stripe)))
			return EXIT_FAILURE;
	}
	rg_shift_xor_repair_receive(repair->code, helpers, lost, packets,
				    stride,
				    geo->shape.chunk_blocks * RG_BLOCK_SIZE);
	result = write_leg(receiver, rg_layout_cell(geo, stripe, lost).block,
			   geo->column_blocks, packets);
	return result ? cannot_write(receiver, result) : 0;
}

static int receive_stripes(struct receiver *receiver, u64 *done)
{
	u64 column = receiver->repair.geo->column_blocks * RG_BLOCK_SIZE;
	u8 *packets = cli_alloc(column);
	struct progress progress;
	u64 stripe, total = 0;
	int status = 0;

	for (stripe = 0; repair_find_stripe(&receiver->repair, &stripe);
	     stripe++)
		total += column;
	progress_start(&progress, "repair");
	for (stripe = 0; repair_find_stripe(&receiver->repair, &stripe);
	     stripe++) {
		status = receive_stripe(receiver, stripe, packets);
		if (status)
			break;
		*done += column;
		progress_update(&progress, *done, total);
	}
	progress_end(&progress);
	free(packets);
	return status;
}

static int receive_ends(struct receiver *receiver)
{
	u8 mark[STREAM_MAGIC_BYTES];
	unsigned int slot;

	rg_for_each_bit(slot, &receiver->present, RG_MAX_COLUMNS) {
		struct stream *stream = &receiver->streams[slot];

		if (stream_read(stream, mark, sizeof(mark)))
			return EXIT_FAILURE;
		if (memcmp(mark, STREAM_END, sizeof(mark)) ||
		    fgetc(stream->file) != EOF)
			return cli_fail("the stream %s goes on past its end",
					stream->name);
	}
	return 0;
}

/* The disk may have been this leg before, and its checksums would pass as sound. */
static int clear_checksums(struct receiver *receiver)
{
	const struct rg_geometry *geo = receiver->repair.geo;
	u8 *zeros = cli_alloc(RG_DISKS_MAX_BLOCKS * RG_BLOCK_SIZE);
	u64 block = rg_map_end(geo), end = rg_sync_log_start(geo);
	int result = 0;

	for (; !result && block < end; block += RG_DISKS_MAX_BLOCKS)
		result = write_leg(receiver, block,
				   min_t(u64, end - block, RG_DISKS_MAX_BLOCKS),
				   zeros);
	free(zeros);
	return result ? cannot_write(receiver, result) : 0;
}

static int write_metadata(struct receiver *receiver)
{
	struct device *device = receiver->device;
	struct rg_legs only = { { 1 } };
	struct rg_disk_super disk;
	int result;

	/* This flushes the stripes too. */
	if (rg_map_copy_to(receiver->store, &only))
		return cannot_write(receiver, -EIO);
	rg_super_encode(receiver->repair.super, receiver->repair.lost, &disk);
	disk.flags |= cpu_to_le32(RG_DISK_REPAIRED);
	rg_seal(&disk, sizeof(disk), RG_SUPER_MAGIC);
	result = device_write(device, RG_SUPER_B, RG_SUPER_BLOCKS, &disk);
	if (!result)
		result = device_write(device, RG_SUPER_A, RG_SUPER_BLOCKS,
				      &disk);
	if (!result)
		result = device_flush(device);
	return result ? cannot_write(receiver, result) : 0;
}

static int receive(struct receiver *receiver, u64 generation, bool force)
{
	const struct rg_super *super = &receiver->store->super;
	u64 bytes = 0;

	if (receive_metadata(receiver))
		return EXIT_FAILURE;
	if (generation && generation != super->generation)
		return cli_fail(
			"the streams are stale or mistaken: they are of generation %llu, not %llu",
			super->generation, generation);
	if (prepare_disk(receiver, force) ||
	    receive_stripes(receiver, &bytes) || receive_ends(receiver) ||
	    (super->shape.checksums && clear_checksums(receiver)) ||
	    write_metadata(receiver))
		return EXIT_FAILURE;
	cli_say("%s is now leg %u of '%s' at generation %llu; %s repaired",
		receiver->device->path, receiver->repair.lost, super->name,
		super->generation, cli_bytes(bytes).text);
	if (super->shape.checksums)
		cli_note(
			"scrub the volume once it runs, which gives this leg its share of the checksums");
	return 0;
}

int cmd_repair_receive(int argc, char **argv)
{
	const char *expected = NULL;
	bool force = false;
	const struct cli_option options[] = {
		{ "force", .flag = &force },
		{ "generation", .value = &expected },
		{},
	};
	struct cli_operands operands =
		cli_parse(argc, argv, options, 2, 1 + RG_MAX_COLUMNS);
	struct receiver receiver = {};
	u64 generation = 0;
	unsigned int slot;
	int status;

	if (expected &&
	    cli_number("--generation", expected, 1, U64_MAX, &generation))
		return EXIT_USAGE;
	receiver.device =
		device_open(operands.words[0], DEVICE_WRITE | DEVICE_EXCLUSIVE);
	if (!receiver.device)
		return EXIT_FAILURE;
	receiver.legs = legs_create();
	legs_set(receiver.legs, 0, receiver.device);
	receiver.store = cli_need(rg_store_create(&receiver.legs->disks));
	receiver.legs->store = receiver.store;
	status =
		open_streams(&receiver, operands.words + 1, operands.count - 1) ?:
			receive(&receiver, generation, force);
	rg_for_each_bit(slot, &receiver.present, RG_MAX_COLUMNS)
		fclose(receiver.streams[slot].file);
	legs_destroy(receiver.legs);
	return status;
}
