// SPDX-License-Identifier: GPL-2.0-only
/* One helper's side of an mbr repair: it reads its leg and sends 1/d of it. */
#include <unistd.h>

#include "code/shift_xor.h"
#include "commands/commands.h"
#include "format/layout.h"
#include "offline/stream.h"

struct sender {
	struct rg_store *store;
	struct repair repair;
	struct device *device;
	unsigned int slot;
	struct stream out;
};

static int parse_helpers(const char *text, u32 *helpers)
{
	char *copy = cli_need(strdup(text)), *rest = copy;
	int status = 0;
	u64 slot;

	while (rest && !status) {
		status = cli_number("each of --helpers", strsep(&rest, ","), 0,
				    RG_MAX_COLUMNS - 1, &slot);
		if (!status)
			*helpers |= BIT(slot);
	}
	free(copy);
	return status;
}

static u32 default_helpers(const struct rg_super *super, unsigned int lost)
{
	u32 helpers = 0, slot;

	for (slot = 0; slot < super->shape.legs; slot++)
		if (slot != lost && hweight32(helpers) < super->shape.spec.d &&
		    super->state.membership.members[slot].state == RG_IN_SYNC)
			helpers |= BIT(slot);
	return helpers;
}

/* A helper cannot decode, so it has no way round a range that is wrong. */
static int check_bad_ranges(const struct sender *sender)
{
	const struct repair *repair = &sender->repair;
	const struct rg_bad_list *bad = &repair->super->state.bad;
	u32 blocks = repair->geo->column_blocks;
	u64 stripe;

	if (!bad->count)
		return 0;
	for (u32 i = 0; i < bad->count; i++)
		if (bad->ranges[i].kind == RG_SUSPECT ||
		    bad->ranges[i].kind == RG_UNCHECKED)
			return cli_fail(
				"a scrub has found mismatches that a helper cannot check; use 'regenctl replace'");
	for (stripe = 0; repair_find_stripe(repair, &stripe); stripe++) {
		if (rg_bad_find_on(bad, sender->slot,
				   repair_column(repair, stripe, sender->slot),
				   stripe * blocks, blocks) == RG_INVALID)
			return cli_fail(
				"%s has a recorded bad range in stripe %llu; choose other --helpers, or use 'regenctl replace'",
				sender->device->path, stripe);
	}
	return 0;
}

static int send_metadata(struct sender *sender)
{
	const struct repair *repair = &sender->repair;
	const struct rg_super *super = repair->super;
	__le64 *map = repair_pack_map(repair);
	size_t map_bytes = repair_map_bytes(repair->geo);
	struct stream_header header = {
		.version = cpu_to_le32(STREAM_VERSION),
		.helper = cpu_to_le32(sender->slot),
		.generation = cpu_to_le64(super->generation),
		.log_epoch = cpu_to_le64(super->state.log_epoch),
		.lost = cpu_to_le32(repair->lost),
		.helpers = cpu_to_le32(repair->helpers),
		.map_checksum =
			cpu_to_le32(rg_crc32c(RG_CRC_SEED, map, map_bytes)),
	};
	struct rg_disk_super disk;
	int status;

	memcpy(header.magic, STREAM_MAGIC, STREAM_MAGIC_BYTES);
	memcpy(header.uuid, super->uuid, RG_UUID_BYTES);
	status = stream_write(&sender->out, &header, sizeof(header));
	if (!status && sender->slot == __ffs64(repair->helpers)) {
		rg_super_encode(super, repair->lost, &disk);
		status = stream_write(&sender->out, &disk, sizeof(disk)) ?:
				 stream_write(&sender->out, map, map_bytes);
	}
	free(map);
	return status;
}

static int send_stripe(struct sender *sender, u64 stripe, u8 *packets,
		       u8 *message)
{
	const struct repair *repair = &sender->repair;
	const struct rg_geometry *geo = repair->geo;
	unsigned int column = repair_column(repair, stripe, sender->slot);
	u64 block = rg_layout_cell(geo, stripe, column).block;
	int result = sender->store->disks->read(sender->store->disks,
						sender->slot, block,
						geo->column_blocks, packets);

	if (result)
		return cli_fail(
			"%s cannot be read near sector %llu: %s; choose other --helpers",
			sender->device->path,
			rg_device_sector(&sender->store->placement,
					 block * RG_BLOCK_SECTORS),
			strerror(-result));
	rg_shift_xor_repair_send(repair->code,
				 repair_helper_columns(repair, stripe), column,
				 repair_column(repair, stripe, repair->lost),
				 packets, geo->symbol_blocks * RG_BLOCK_SIZE,
				 geo->shape.chunk_blocks * RG_BLOCK_SIZE,
				 message);
	return stream_write(&sender->out, message,
			    repair_message_bytes(repair, stripe));
}

static int send_stripes(struct sender *sender)
{
	const struct rg_geometry *geo = sender->repair.geo;
	u8 *packets = cli_alloc(geo->column_blocks * RG_BLOCK_SIZE);
	u8 *message = cli_alloc(geo->symbol_blocks * RG_BLOCK_SIZE);
	int status = 0;
	u64 stripe;

	for (stripe = 0; repair_find_stripe(&sender->repair, &stripe);
	     stripe++) {
		status = send_stripe(sender, stripe, packets, message);
		if (status)
			break;
	}
	free(message);
	free(packets);
	return status;
}

/* Our claim on the leg does not bind another machine that shares the disk. */
static int send_end(struct sender *sender)
{
	struct candidate *again = candidate_read(sender->device);
	bool unchanged = again->label.kind == RG_LABEL_MEMBER &&
			 again->super.generation ==
				 sender->repair.super->generation;

	free(again);
	if (!unchanged)
		return cli_fail(
			"%s has changed meanwhile; keep the volume stopped, and start again",
			sender->device->path);
	return stream_write(&sender->out, STREAM_END, STREAM_MAGIC_BYTES);
}

static int send_leg(struct sender *sender, struct legs *legs)
{
	struct repair *repair = &sender->repair;
	const struct rg_super *super = &legs->newest;
	struct rg_error error;

	sender->slot = super->own_slot;
	sender->device = legs->devices[sender->slot];
	repair->super = super;
	if (!sender->device)
		return cli_fail("an unfinished replacement cannot help");
	if (repair_check_volume(sender->device->path, super))
		return EXIT_FAILURE;
	repair->helpers = repair->helpers ?:
					    default_helpers(super, repair->lost);
	if (repair_check_legs(repair))
		return EXIT_FAILURE;
	if (!(repair->helpers & BIT(sender->slot)))
		return cli_fail(
			"%s is leg %u, which is not among the helpers; give every sender the same --helpers",
			sender->device->path, sender->slot);

	/* These flags let one leg alone pass. */
	legs->request.readonly = true;
	legs->request.force = true;
	if (legs_probe(legs, &error) || rg_gf_init(NULL, &error))
		return cli_fail("%s: %s", sender->device->path, error.text);
	sender->store = legs->store;
	repair->code = legs->store->code;
	repair->geo = &legs->store->geo;
	repair->map = &legs->store->map;
	if (check_bad_ranges(sender) || send_metadata(sender) ||
	    send_stripes(sender))
		return EXIT_FAILURE;
	return send_end(sender);
}

int cmd_repair_send(int argc, char **argv)
{
	const char *lost = NULL, *helpers = NULL;
	const struct cli_option options[] = {
		{ "lost", .value = &lost },
		{ "helpers", .value = &helpers },
		{},
	};
	struct cli_operands operands = cli_parse(argc, argv, options, 1, 1);
	struct sender sender = {
		.out = { stdout, "standard output", RG_CRC_SEED },
	};
	struct legs *legs;
	int status;
	u64 slot;

	if (!lost)
		return cli_usage("--lost must name the leg to repair");
	if (cli_number("--lost", lost, 0, RG_MAX_COLUMNS - 1, &slot) ||
	    (helpers && parse_helpers(helpers, &sender.repair.helpers)))
		return EXIT_USAGE;
	if (isatty(STDOUT_FILENO))
		return cli_usage(
			"the stream is binary; send it to a pipe or a file");
	sender.repair.lost = slot;
	legs = legs_create();
	status = legs_gather_paths(legs, operands.words, 1, DEVICE_EXCLUSIVE) ?:
			 send_leg(&sender, legs);
	legs_destroy(legs);
	return status;
}
