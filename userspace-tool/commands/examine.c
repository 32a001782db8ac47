// SPDX-License-Identifier: GPL-2.0-only
#include "commands/commands.h"
#include "format/leaves.h"
#include "report/report.h"

#define MAX_BAD_PIECES 65536

struct examination {
	const struct rg_label *label;
	const struct rg_super *super;
	const struct device *device;
	const char *path;
	struct rg_geometry geo;
	struct rg_placement placement;
	/* One a section, read only where a bad range needs it. */
	struct rg_zone_table *zones;
	struct bad_piece *bad;
	unsigned int nr_bad;
};

static const char *member_state(const struct rg_member *member)
{
	if (member->state == RG_IN_SYNC)
		return health_name(HEALTH_IN_SYNC);
	if (member->state == RG_REBUILDING)
		return health_name(rg_member_needs_all(member) ?
					   HEALTH_REBUILDING :
					   HEALTH_CATCHING_UP);
	return member->spared ? health_name(HEALTH_SPARED) : "away";
}

static unsigned int slot_of(const struct rg_super *super, unsigned int leg)
{
	return leg == RG_REPLACEMENT ?
		       super->state.membership.replacement_slot :
		       leg;
}

static struct cli_text identity(u64 id)
{
	struct cli_text result;

	sprintf(result.text, "%016llx", id);
	return result;
}

static u64 device_block(const struct examination *exam, u64 block)
{
	u32 count = 1;

	return rg_device_block(&exam->placement, block, &count);
}

/* The newer of this leg's two copies. False if it has no sound one. */
static bool read_zone_table(struct examination *exam, u64 stripe)
{
	const struct rg_geometry *geo = &exam->geo;
	u32 section = rg_map_block_of(rg_region_of(geo, stripe));
	struct rg_zone_table *table = &exam->zones[section];
	struct rg_disk_zones *copy;

	if (!rg_has_zones(geo) || table->sequence)
		return true;
	copy = cli_alloc(sizeof(*copy));
	for (u32 slot = 0; slot < 2; slot++)
		if (!device_read(exam->device,
				 device_block(exam,
					      rg_leaf_block(geo, section,
							    geo->bit_leaves,
							    slot)),
				 1, copy) &&
		    le64_to_cpu(copy->sequence) > table->sequence)
			rg_zones_decode(geo, table, rg_stamp(exam->super).bytes,
					section, copy);
	free(copy);
	return table->sequence;
}

static void list_range(struct examination *exam, const struct rg_code *code,
		       const struct rg_bad_range *range)
{
	static const char *const kinds[] = {
		[RG_UNREADABLE] = "unreadable",
		[RG_UNCHECKED] = "suspect",
		[RG_SUSPECT] = "suspect",
		[RG_INVALID] = "invalid",
	};
	const struct rg_geometry *geo = &exam->geo;
	u32 offset = 0;

	if (range->column >= geo->columns ||
	    range->start + range->blocks >
		    geo->extents.stripes * geo->column_blocks)
		return;
	while (offset < range->blocks && exam->nr_bad < MAX_BAD_PIECES) {
		struct bad_piece *piece = &exam->bad[exam->nr_bad++];
		bool placed = read_zone_table(exam, (range->start + offset) /
							    geo->column_blocks);

		offset = rg_bad_describe(range, offset, geo, code, exam->zones,
					 &piece->where);
		piece->where.leg_sector = rg_device_sector(
			&exam->placement, piece->where.leg_sector);
		if (!placed) {
			piece->where.volume_sector = RG_NO_SECTOR;
			piece->where.volume_sectors = 0;
		}
		strcpy(piece->kind, kinds[range->kind]);
	}
}

static int work_out(struct examination *exam)
{
	const struct rg_bad_list *bad = &exam->super->state.bad;
	struct rg_code *code;
	u32 i;

	if (super_geometry(exam->path, exam->super, &code, &exam->geo))
		return EXIT_FAILURE;
	exam->placement.segments = exam->super->segments;
	exam->bad = cli_need(calloc(MAX_BAD_PIECES, sizeof(*exam->bad)));
	exam->zones =
		cli_need(calloc(exam->geo.map_blocks, sizeof(*exam->zones)));
	for (i = 0; i < bad->count; i++)
		list_range(exam, code, &bad->ranges[i]);
	free(exam->zones);
	rg_code_destroy(code);
	return 0;
}

static void print_members(const struct examination *exam)
{
	const struct rg_membership *membership = &exam->super->state.membership;
	unsigned int leg;

	cli_say("  Leg  Identity          State as this leg last saw it");
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		const struct rg_member *member = &membership->members[leg];
		char progress[16] = "";

		if (member->state == RG_UNUSED)
			continue;
		if (member->state == RG_REBUILDING)
			sprintf(progress, " %.1f%%",
				100.0 * membership->progress.cursor[leg] /
					exam->geo.extents.stripes);
		cli_say("  %3u  %s  %s%s%s%s%s%s", slot_of(exam->super, leg),
			identity(member->id).text, member_state(member),
			progress,
			rg_member_sparing(member) ? ", filling spare space" :
						    "",
			member->dismissed ? ", failed by hand" : "",
			leg == RG_REPLACEMENT ? ", the replacement" : "",
			member->id == exam->label->id ? " (this leg)" : "");
	}
}

static void print_settings(const struct rg_settings *settings)
{
	for (enum rg_setting which = 0; which < RG_NR_SETTINGS; which++) {
		const struct rg_setting_rule *rule = &rg_setting_rules[which];
		u32 value = settings->values[which];

		if (!(settings->stored & BIT(which)))
			continue;
		if (rule->words[0])
			cli_say("  Setting:   %s=%s", rule->name,
				rule->words[value]);
		else
			cli_say("  Setting:   %s=%u", rule->name, value);
	}
}

static void print_text(const struct examination *exam)
{
	const struct rg_super *super = exam->super;
	const struct rg_label *label = exam->label;
	const struct rg_scrub *scrub = &super->state.scrub;

	cli_say("%s: leg %u of the dm-regen volume '%s'", exam->path,
		label->slot, super->name);
	cli_say("  UUID:      %s", cli_uuid(super->uuid).text);
	cli_say("  Capacity:  %s (%llu sectors)",
		cli_bytes(rg_capacity_sectors(&exam->geo) * 512).text,
		rg_capacity_sectors(&exam->geo));
	report_print_shape(&super->shape);
	cli_say("  Format:    version %u", super->shape.format);
	cli_say("  Leg size:  at least %llu bytes",
		exam->geo.leg_blocks * RG_BLOCK_SIZE);
	cli_say("  State:     %s, generation %llu",
		super->formatting ? "being formatted" :
		rg_needs_recovery(&super->state) ?
				    "running, or not stopped cleanly" :
				    "clean",
		super->generation);
	if (super->state.reshape.size)
		cli_say("  Reshape:   %s of %s have this shape; the rest lies on the first %u legs",
			cli_bytes(super->state.reshape.cursor * RG_BLOCK_SIZE)
				.text,
			cli_bytes(super->state.reshape.size * RG_BLOCK_SIZE)
				.text,
			super->state.reshape.source_legs);
	if (!label->generation_a || !label->generation_b)
		cli_say("  Damage:    the %s superblock is unusable; assembling mends it",
			label->generation_a ? "second" : "first");
	if (scrub->mode || scrub->mismatches)
		cli_say("  Scrub:     %s, %llu mismatched, %llu repaired",
			scrub->mode ? "unfinished" : "finished",
			scrub->mismatches, scrub->repaired);
	report_print_last_scrub(&super->state.tallies.last_scrub);
	print_settings(&super->state.settings);
	print_members(exam);
	report_print_bad(exam->bad, exam->nr_bad);
}

static void print_json(const struct examination *exam)
{
	json_object *object = cli_need(json_object_new_object()), *legs;
	const struct rg_super *super = exam->super;
	const struct rg_membership *membership = &super->state.membership;
	unsigned int leg;

	json_set_text(object, "device", exam->path);
	json_set_text(object, "name", super->name);
	json_set_text(object, "uuid", cli_uuid(super->uuid).text);
	json_set_number(object, "slot", super->own_slot);
	json_set_text(object, "id", identity(super->own_id).text);
	json_set_number(object, "generation", super->generation);
	json_set_number(object, "generation_a", exam->label->generation_a);
	json_set_number(object, "generation_b", exam->label->generation_b);
	json_set_bool(object, "clean",
		      !rg_needs_recovery(&super->state) && !super->formatting);
	report_json_shape(object, &super->shape);
	json_set_number(object, "format", super->shape.format);
	json_set_number(object, "capacity_bytes",
			rg_capacity_sectors(&exam->geo) * 512);
	json_set_number(object, "min_leg_bytes",
			exam->geo.leg_blocks * RG_BLOCK_SIZE);
	json_set_number(object, "data_offset_bytes",
			device_block(exam, super->extents.data_start) *
				RG_BLOCK_SIZE);
	json_set_number(object, "segments", super->segments.count ?: 1);
	json_set_number(object, "reshape_bytes",
			super->state.reshape.size * RG_BLOCK_SIZE);
	json_set_number(object, "reshaped_bytes",
			super->state.reshape.cursor * RG_BLOCK_SIZE);
	json_set_number(object, "mismatches", super->state.scrub.mismatches);
	report_json_last_scrub(object, &super->state.tallies.last_scrub);
	legs = json_set_array(object, "legs");
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		const struct rg_member *member = &membership->members[leg];
		json_object *entry;

		if (member->state == RG_UNUSED)
			continue;
		entry = json_append_object(legs);
		json_set_number(entry, "index", slot_of(super, leg));
		json_set_text(entry, "id", identity(member->id).text);
		json_set_text(entry, "state", member_state(member));
		json_set_bool(entry, "failed_by_hand", member->dismissed);
		json_set_bool(entry, "replacement", leg == RG_REPLACEMENT);
		json_set_number(entry, "read_errors",
				super->state.tallies.errors[leg].reads);
		json_set_number(entry, "checksum_errors",
				super->state.tallies.errors[leg].checksums);
	}
	report_json_bad(object, exam->bad, exam->nr_bad);
	json_print(object);
}

/* The name is the only text from the disk, and is left out unless it is safe. */
static void print_udev(const struct rg_super *super)
{
	cli_say("REGEN_UUID=%s", cli_uuid(super->uuid).text);
	if (mapper_name_is_valid(super->name))
		cli_say("REGEN_NAME=%s", super->name);
	cli_say("REGEN_SLOT=%u", super->own_slot);
	cli_say("REGEN_LEG_ID=%s", identity(super->own_id).text);
	cli_say("REGEN_LEGS=%u", super->shape.legs);
	cli_say("REGEN_GENERATION=%llu", super->generation);
	cli_say("REGEN_FORMAT=%u", super->shape.format);
}

static int print_udev_spare(const struct device *device)
{
	u8 uuid[RG_UUID_BYTES];

	if (!device_is_spare(device, uuid))
		return EXIT_FAILURE;
	cli_say("REGEN_SPARE_OF=%s", cli_uuid(uuid).text);
	return 0;
}

static int examine(const struct candidate *candidate, bool json)
{
	struct examination exam = {
		.label = &candidate->label,
		.super = &candidate->super,
		.device = candidate->device,
		.path = candidate->device->path,
	};

	if (work_out(&exam))
		return EXIT_FAILURE;
	if (json)
		print_json(&exam);
	else
		print_text(&exam);
	free(exam.bad);
	rg_geometry_exit(&exam.geo);
	return 0;
}

int cmd_examine(int argc, char **argv)
{
	bool json = false, udev = false;
	const struct cli_option options[] = {
		{ "json", .flag = &json },
		{ "udev", .flag = &udev },
		{},
	};
	struct cli_operands operands = cli_parse(argc, argv, options, 1, 1);
	struct candidate *candidate;
	struct device *device;
	int status = 0;

	if (json && udev)
		return cli_usage("give --json or --udev, not both");
	device = device_open(operands.words[0], DEVICE_READ);
	if (!device)
		return EXIT_FAILURE;
	/* udev asks about every disk, and most are not ours. */
	if (udev && !device_has_superblock(device)) {
		status = print_udev_spare(device);
		device_close(device);
		return status;
	}
	candidate = candidate_read(device);
	if (candidate->label.kind != RG_LABEL_MEMBER)
		status = cli_fail("%s is not a usable leg: it %s", device->path,
				  candidate->why.text);
	else if (udev)
		print_udev(&candidate->super);
	else
		status = examine(candidate, json);
	candidate_free(candidate);
	return status;
}
