// SPDX-License-Identifier: GPL-2.0-only
#include "format/super.h"

#define KNOWN_FLAGS                                              \
	(RG_DISK_ACTIVE | RG_DISK_FORMATTING | RG_DISK_FORCED |  \
	 RG_DISK_DEDICATED | RG_DISK_REPAIRED | RG_DISK_SOURCE | \
	 RG_DISK_SMALL_SECTORS)
/* Far beyond any real count, and leaves room to add to. */
#define MAX_GENERATION BIT_ULL(62)

struct rg_stamp rg_stamp(const struct rg_super *super)
{
	struct rg_stamp stamp;
	unsigned int i;

	memcpy(stamp.bytes, super->uuid, RG_UUID_BYTES);
	for (i = 0; i < sizeof(super->era); i++)
		stamp.bytes[i] ^= super->era >> 8 * i;
	return stamp;
}

static size_t segments_bytes(const struct rg_super *super)
{
	return super->segments.count * sizeof(struct rg_disk_segment);
}

bool rg_super_has_room(const struct rg_super *super)
{
	return !super->segments.overflowed &&
	       super->segments.count <= RG_MAX_SEGMENTS &&
	       super->terms.bytes + segments_bytes(super) <= RG_TERMS_BYTES;
}

static void encode_reshape(const struct rg_super *super,
			   struct rg_disk_super *disk)
{
	const struct rg_reshape_state *reshape = &super->state.reshape;
	struct rg_disk_segment *segments =
		(void *)(disk->terms + RG_TERMS_BYTES - segments_bytes(super));
	u32 i;

	disk->nr_segments = super->segments.count;
	for (i = 0; i < super->segments.count; i++) {
		segments[i].start = cpu_to_le64(super->segments.list[i].start);
		segments[i].blocks =
			cpu_to_le64(super->segments.list[i].blocks);
	}
	disk->era = cpu_to_le32(super->era);
	disk->source_legs = reshape->source_legs;
	disk->source_era = cpu_to_le32(reshape->source_era);
	disk->reshape_size = cpu_to_le64(reshape->size);
	if (super->is_source) {
		disk->released = cpu_to_le32(reshape->released);
		disk->target_generation = cpu_to_le32(reshape->peer_generation);
	} else {
		disk->reshape_cursor = cpu_to_le64(reshape->cursor);
		disk->source_generation = cpu_to_le32(reshape->peer_generation);
	}
}

static void encode_member(const struct rg_super *super, unsigned int leg,
			  struct rg_disk_member *disk)
{
	const struct rg_membership *membership = &super->state.membership;
	const struct rg_member *member = &membership->members[leg];

	if (member->state == RG_UNUSED)
		return;
	disk->id = cpu_to_le64(member->id);
	disk->since = cpu_to_le64(super->since[leg]);
	disk->cursor = cpu_to_le64(membership->progress.cursor[leg]);
	disk->spare_cursor =
		cpu_to_le64(membership->progress.spare_cursor[leg]);
	disk->mismatches = cpu_to_le32(super->state.scrub.leg_mismatches[leg]);
	disk->state = member->state;
	disk->flags = (rg_member_needs_all(member) ? RG_DISK_FULL_REBUILD : 0) |
		      (member->lacks_spares && !member->full_rebuild ?
			       RG_DISK_ONLY_SPARES :
			       0) |
		      (member->dismissed ? RG_DISK_DISMISSED : 0) |
		      (member->spared ? RG_DISK_SPARED : 0) |
		      (member->urgent ? RG_DISK_URGENT : 0) |
		      (member->urgent_spare ? RG_DISK_URGENT_SPARE : 0);
	disk->spare = member->spare;
}

static void encode_geometry(const struct rg_super *super,
			    struct rg_disk_super *disk)
{
	rg_spec_format(&super->shape.spec, disk->spec);
	disk->code_checksum = cpu_to_le32(super->code_checksum);
	disk->terms_bytes = cpu_to_le16(super->terms.bytes);
	memcpy(disk->terms, super->terms.data, super->terms.bytes);
	disk->chunk_blocks = cpu_to_le32(super->shape.chunk_blocks);
	disk->legs = super->shape.legs;
	disk->spares = super->shape.spares;
	disk->layout = super->shape.layout;
	disk->consistency = super->shape.consistency;
	disk->region_shift = super->extents.region_shift;
	disk->run_shift = super->extents.run_shift;
	disk->tolerance = super->extents.tolerance;
	disk->fine_map = super->extents.fine_map;
	disk->spare_zones = super->extents.spare_zones;
	disk->checksum_piece = cpu_to_le16(super->extents.checksum_piece);
	disk->stripes = cpu_to_le64(super->extents.stripes);
	disk->data_start = cpu_to_le64(super->extents.data_start);
	disk->seed = cpu_to_le64(super->extents.seed);
	disk->log_blocks = cpu_to_le32(super->extents.log_blocks);
	disk->sync_blocks = cpu_to_le32(super->extents.sync_blocks);
}

static void encode_state(const struct rg_state *state,
			 struct rg_disk_super *disk)
{
	u32 i;

	disk->log_epoch = cpu_to_le64(state->log_epoch);
	disk->sync_epoch = cpu_to_le64(state->sync_epoch);
	for (i = 0; i < ARRAY_SIZE(disk->sync_legs); i++)
		disk->sync_legs[i] = cpu_to_le64(state->sync_legs.bits[i]);
	disk->replacement_slot = state->membership.replacement_slot;
	disk->urgent_level =
		cpu_to_le32(state->membership.progress.urgent_level);
	disk->urgent_cursor =
		cpu_to_le64(state->membership.progress.urgent_cursor);
	disk->scrub_mode = cpu_to_le32(state->scrub.mode);
	disk->scrub_cursor = cpu_to_le64(state->scrub.cursor);
	disk->scrub_mismatches = cpu_to_le64(state->scrub.mismatches);
	disk->scrub_repaired = cpu_to_le64(state->scrub.repaired);
	disk->scrub_unlocated = cpu_to_le64(state->scrub.unlocated);
	rg_settings_encode(&state->settings, disk);
	rg_tallies_encode(&state->tallies, disk);
	disk->bad_ranges = cpu_to_le16(state->bad.count);
	for (i = 0; i < state->bad.count; i++) {
		const struct rg_bad_range *range = &state->bad.ranges[i];

		disk->bad[i].start = cpu_to_le64(range->start);
		disk->bad[i].blocks = cpu_to_le32(range->blocks);
		disk->bad[i].column = range->column;
		disk->bad[i].kind = range->kind == RG_INVALID ?
					    RG_DISK_INVALID :
					    RG_DISK_UNREADABLE;
		disk->bad[i].intact =
			range->has_intact ? range->intact_leg + 1 : 0;
		disk->bad[i].suspect = range->kind == RG_UNCHECKED ?
					       RG_DISK_UNCHECKED :
					       range->kind == RG_SUSPECT ||
						       range->outvoted;
	}
}

void rg_super_encode(const struct rg_super *super, unsigned int leg,
		     struct rg_disk_super *disk)
{
	const struct rg_membership *membership = &super->state.membership;
	unsigned int i;

	memset(disk, 0, sizeof(*disk));
	disk->version = cpu_to_le32(super->shape.format);
	disk->compatible_features = cpu_to_le64(super->compatible_features);
	memcpy(disk->uuid, super->uuid, sizeof(disk->uuid));
	memcpy(disk->name, super->name, sizeof(disk->name));
	disk->own_id = cpu_to_le64(membership->members[leg].id);
	disk->own_slot = cpu_to_le32(
		leg == RG_REPLACEMENT ? membership->replacement_slot : leg);
	disk->generation = cpu_to_le64(super->generation);
	disk->flags = cpu_to_le32(
		(super->state.active ? RG_DISK_ACTIVE : 0) |
		(super->formatting ? RG_DISK_FORMATTING : 0) |
		(super->is_source ? RG_DISK_SOURCE : 0) |
		(super->shape.small_sectors ? RG_DISK_SMALL_SECTORS : 0) |
		(super->state.forced ? RG_DISK_FORCED : 0) |
		(super->shape.dedicated ? RG_DISK_DEDICATED : 0));
	encode_geometry(super, disk);
	encode_reshape(super, disk);
	encode_state(&super->state, disk);
	for (i = 0; i < RG_MAX_MEMBERS; i++)
		encode_member(super, i, &disk->members[i]);
	rg_seal(disk, sizeof(*disk), RG_SUPER_MAGIC);
}

static bool decode_geometry(struct rg_super *super,
			    const struct rg_disk_super *disk)
{
	struct rg_shape *shape = &super->shape;

	super->code_checksum = le32_to_cpu(disk->code_checksum);
	super->terms.bytes = le16_to_cpu(disk->terms_bytes);
	shape->chunk_blocks = le32_to_cpu(disk->chunk_blocks);
	shape->legs = disk->legs;
	shape->spares = disk->spares;
	shape->layout = disk->layout;
	shape->consistency = disk->consistency;
	super->extents = (struct rg_extents){
		.stripes = le64_to_cpu(disk->stripes),
		.data_start = le64_to_cpu(disk->data_start),
		.seed = le64_to_cpu(disk->seed),
		.log_blocks = le32_to_cpu(disk->log_blocks),
		.region_shift = disk->region_shift,
		.run_shift = disk->run_shift,
		.tolerance = disk->tolerance,
	};
	if (shape->format >= 2) {
		super->extents.fine_map = !!disk->fine_map;
		super->extents.spare_zones = disk->spare_zones;
		super->extents.checksum_piece =
			le16_to_cpu(disk->checksum_piece);
	}
	shape->checksums = super->extents.checksum_piece;
	if (super->terms.bytes > RG_TERMS_BYTES)
		return false;
	memcpy(super->terms.data, disk->terms, super->terms.bytes);
	return disk->layout <= RG_DECLUSTERED &&
	       disk->consistency <= RG_BITMAP && shape->legs <= RG_MAX_LEGS &&
	       shape->spares <= RG_MAX_SPARES && super->own_slot < shape->legs;
}

static bool decode_member(struct rg_super *super, unsigned int leg,
			  const struct rg_disk_member *disk, u32 *spares_taken)
{
	struct rg_membership *membership = &super->state.membership;
	struct rg_member *member = &membership->members[leg];

	member->spare = RG_NO_SPARE;
	if (disk->state == RG_UNUSED)
		return leg >= super->shape.legs;
	if (disk->state > RG_REBUILDING)
		return false;
	*member = (struct rg_member){
		.id = le64_to_cpu(disk->id),
		.state = disk->state,
		.full_rebuild = disk->flags & RG_DISK_FULL_REBUILD &&
				!(disk->flags & RG_DISK_ONLY_SPARES),
		.lacks_spares = disk->flags & RG_DISK_ONLY_SPARES,
		.dismissed = disk->flags & RG_DISK_DISMISSED,
		.spare = disk->spare,
		.spared = disk->flags & RG_DISK_SPARED,
		.urgent = disk->flags & RG_DISK_URGENT,
		.urgent_spare = disk->flags & RG_DISK_URGENT_SPARE,
	};
	super->since[leg] = le64_to_cpu(disk->since);
	super->state.scrub.leg_mismatches[leg] = le32_to_cpu(disk->mismatches);
	membership->progress.cursor[leg] = le64_to_cpu(disk->cursor);
	membership->progress.spare_cursor[leg] =
		le64_to_cpu(disk->spare_cursor);
	if (membership->progress.cursor[leg] > super->extents.stripes ||
	    membership->progress.spare_cursor[leg] > super->extents.stripes)
		return false;

	if (leg == RG_REPLACEMENT)
		return member->state != RG_IN_SYNC && member->full_rebuild &&
		       member->spare == RG_NO_SPARE && !member->spared &&
		       !member->urgent_spare &&
		       membership->replacement_slot < super->shape.legs;
	if (leg >= super->shape.legs)
		return false;
	if (member->spare == RG_NO_SPARE)
		return !member->spared && !member->urgent_spare;
	if (member->spare >= super->shape.spares ||
	    *spares_taken & BIT(member->spare))
		return false;
	*spares_taken |= BIT(member->spare);
	return member->state != RG_IN_SYNC;
}

static bool decode_bad_kind(struct rg_bad_range *range,
			    const struct rg_disk_bad_range *disk)
{
	if (disk->kind == RG_DISK_UNREADABLE) {
		range->kind = disk->suspect ? RG_SUSPECT : RG_UNREADABLE;
		if (disk->suspect == RG_DISK_UNCHECKED)
			range->kind = RG_UNCHECKED;
		return true;
	}
	range->kind = RG_INVALID;
	range->outvoted = disk->suspect;
	if (disk->intact && disk->intact <= RG_MAX_MEMBERS) {
		range->has_intact = true;
		range->intact_leg = disk->intact - 1;
	}
	return disk->kind == RG_DISK_INVALID;
}

static bool decode_bad_list(struct rg_bad_list *list,
			    const struct rg_disk_super *disk)
{
	u32 i;

	list->count = le16_to_cpu(disk->bad_ranges);
	if (list->count > RG_MAX_BAD_RANGES)
		return false;
	for (i = 0; i < list->count; i++) {
		struct rg_bad_range *range = &list->ranges[i];

		range->start = le64_to_cpu(disk->bad[i].start);
		range->blocks = le32_to_cpu(disk->bad[i].blocks);
		range->column = disk->bad[i].column;
		if (!range->blocks || range->column >= RG_MAX_COLUMNS ||
		    range->start >= RG_MAX_LEG_BLOCKS * RG_MAX_LEGS ||
		    !decode_bad_kind(range, &disk->bad[i]))
			return false;
		if (i && (range->column < range[-1].column ||
			  (range->column == range[-1].column &&
			   range->start < range[-1].start + range[-1].blocks)))
			return false;
	}
	return true;
}

static bool decode_sync_log(struct rg_super *super,
			    const struct rg_disk_super *disk)
{
	struct rg_state *state = &super->state;
	unsigned int i;

	if (super->shape.format < 2)
		return true;
	super->extents.sync_blocks = le32_to_cpu(disk->sync_blocks);
	state->sync_epoch = le64_to_cpu(disk->sync_epoch);
	for (i = 0; i < ARRAY_SIZE(disk->sync_legs); i++)
		state->sync_legs.bits[i] = le64_to_cpu(disk->sync_legs[i]);
	return super->extents.sync_blocks || !state->sync_epoch;
}

static bool decode_reshape(struct rg_super *super,
			   const struct rg_disk_super *disk)
{
	struct rg_reshape_state *reshape = &super->state.reshape;
	const struct rg_disk_segment *segments;
	u32 i;

	if (super->shape.format < 2 && !super->is_source)
		return true;
	super->segments.count = disk->nr_segments;
	if (!rg_super_has_room(super))
		return false;
	segments = (const void *)(disk->terms + RG_TERMS_BYTES -
				  segments_bytes(super));
	for (i = 0; i < super->segments.count; i++) {
		super->segments.list[i].start = le64_to_cpu(segments[i].start);
		super->segments.list[i].blocks =
			le64_to_cpu(segments[i].blocks);
	}
	super->era = le32_to_cpu(disk->era);
	*reshape = (struct rg_reshape_state){
		.size = le64_to_cpu(disk->reshape_size),
		.source_era = le32_to_cpu(disk->source_era),
		.source_legs = disk->source_legs,
	};
	if (super->is_source) {
		reshape->released = le32_to_cpu(disk->released);
		reshape->peer_generation = le32_to_cpu(disk->target_generation);
		return reshape->size;
	}
	reshape->cursor = le64_to_cpu(disk->reshape_cursor);
	reshape->peer_generation = le32_to_cpu(disk->source_generation);
	if (reshape->size)
		return reshape->cursor < reshape->size &&
		       reshape->source_legs <= super->shape.legs;
	return !reshape->cursor && !reshape->peer_generation;
}

static bool decode_state(struct rg_super *super,
			 const struct rg_disk_super *disk)
{
	struct rg_state *state = &super->state;
	struct rg_progress *progress = &state->membership.progress;
	u32 mode = le32_to_cpu(disk->scrub_mode), spares_taken = 0;
	unsigned int leg;

	state->log_epoch = le64_to_cpu(disk->log_epoch);
	state->membership.replacement_slot = disk->replacement_slot;
	progress->urgent_level = le32_to_cpu(disk->urgent_level);
	progress->urgent_cursor = le64_to_cpu(disk->urgent_cursor);
	state->scrub.cursor = le64_to_cpu(disk->scrub_cursor);
	state->scrub.mismatches = le64_to_cpu(disk->scrub_mismatches);
	state->scrub.repaired = le64_to_cpu(disk->scrub_repaired);
	state->scrub.unlocated = le64_to_cpu(disk->scrub_unlocated);
	if (mode > RG_SCRUB_REPAIR ||
	    state->scrub.cursor > super->extents.stripes ||
	    progress->urgent_level > RG_MAX_COLUMNS ||
	    progress->urgent_cursor >= super->extents.stripes ||
	    (progress->urgent_level < 2 && progress->urgent_cursor))
		return false;
	state->scrub.mode = mode;
	rg_settings_decode(&state->settings, disk);
	rg_tallies_decode(&state->tallies, disk);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (!decode_member(super, leg, &disk->members[leg],
				   &spares_taken))
			return false;
	return decode_bad_list(&state->bad, disk) &&
	       decode_sync_log(super, disk) && decode_reshape(super, disk);
}

int rg_super_decode(struct rg_super *super, const struct rg_disk_super *disk,
		    struct rg_error *error)
{
	u32 version = le32_to_cpu(disk->version);
	u32 flags = le32_to_cpu(disk->flags);

	if (!rg_has_magic(disk, RG_SUPER_MAGIC))
		return rg_refuse(error, -ENODATA, "no superblock");
	if (!rg_is_sealed(disk, sizeof(*disk), RG_SUPER_MAGIC))
		return rg_refuse(error, -EBADMSG,
				 "the superblock fails its checksum");
	if (!version || version > RG_FORMAT_VERSION ||
	    disk->incompatible_features || flags & ~KNOWN_FLAGS)
		return rg_refuse(
			error, -EPROTO,
			"format version %u with features %#llx needs a newer release of dm-regen",
			version, le64_to_cpu(disk->incompatible_features));

	memset(super, 0, sizeof(*super));
	memcpy(super->uuid, disk->uuid, sizeof(super->uuid));
	memcpy(super->name, disk->name, sizeof(super->name));
	super->own_id = le64_to_cpu(disk->own_id);
	super->own_slot = le32_to_cpu(disk->own_slot);
	super->own_repaired = flags & RG_DISK_REPAIRED;
	super->generation = le64_to_cpu(disk->generation);
	super->compatible_features = le64_to_cpu(disk->compatible_features);
	super->formatting = flags & RG_DISK_FORMATTING;
	super->is_source = flags & RG_DISK_SOURCE;
	super->state.active = flags & RG_DISK_ACTIVE;
	super->state.forced = flags & RG_DISK_FORCED;
	super->shape.format = version;
	super->shape.small_sectors = flags & RG_DISK_SMALL_SECTORS;
	super->shape.dedicated = flags & RG_DISK_DEDICATED;
	if (disk->name[RG_NAME_BYTES - 1] || disk->spec[RG_SPEC_BYTES - 1] ||
	    !super->generation || super->generation > MAX_GENERATION ||
	    !decode_geometry(super, disk) || !decode_state(super, disk))
		return rg_refuse(error, -EBADMSG,
				 "the superblock has a field out of range");
	if (rg_spec_parse(&super->shape.spec, disk->spec, error))
		return rg_refuse(
			error, -EPROTO,
			"the volume's code needs a newer release of dm-regen");
	return 0;
}
