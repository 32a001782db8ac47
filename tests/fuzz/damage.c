// SPDX-License-Identifier: GPL-2.0-only
#include "damage.h"

#include "format/log.h"
#include "offline/reader.h"

#define LOGGED_STRIPES 3
#define LOGGED_BLOCKS 32

static const struct rig_shape shapes[DAMAGE_VOLUMES] = {
	{ .spec = "rs:k=2,m=2", .layout = RG_ROTATE },
	{ .spec = "piggyback:k=4,a=2,tau=1,b=1,class_b=searched" },
	{ .spec = "rs:k=3,m=2", .consistency = RG_BITMAP, .chunk_blocks = 2 },
	{ .spec = "rs:k=2,m=2",
	  .layout = RG_DECLUSTERED,
	  .legs = 6,
	  .spares = 2 },
	{ .spec = "mbr:n=4,k=2,d=3", .layout = RG_ROTATE },
	{ .spec = "rbt:n=4,k=2", .layout = RG_ROTATE },
};

/* Crashed, with a leg behind, a bad range, and a log or regions in doubt. */
static struct rig *make_sound_volume(const struct rig_shape *shape)
{
	struct rig *rig = rig_create(shape, 1);
	struct rg_state *state;

	if (rig_start(rig))
		abort();
	state = &rig->store->super.state;
	rig_write(rig, 0, 1);
	rg_membership_leave(&state->membership, 1);
	rg_membership_assign_spares(&state->membership, &rig->store->geo);
	rg_bad_set(&state->bad, 0, 3, 2, RG_INVALID);
	rig_set_active(rig, true);
	if (shape->consistency == RG_BITMAP)
		rg_bit_set(rig->store->map.intent, 1);
	rig_write(rig, 1, 1);
	for (u32 i = 0; shape->consistency == RG_JOURNAL && i < LOGGED_STRIPES;
	     i++)
		rig_log(rig, i % 2, 2 + i, 0);
	return rig;
}

struct input {
	const u8 *next;
	size_t left;
};

static u32 take(struct input *input, unsigned int bytes)
{
	u32 value = 0;

	for (unsigned int i = 0; i < bytes && input->left; i++, input->left--)
		value |= (u32)*input->next++ << 8 * i;
	return value;
}

struct patch {
	enum damage_area area;
	u32 devices;
	u32 choice;
	u32 offset;
	u32 bytes;
	const u8 *data;
	bool reseal;
};

static u8 *overwrite(struct rig *rig, unsigned int device, u32 block, u32 count,
		     const struct patch *patch)
{
	u8 *contents = ram_edit(&rig->ram, device, block, count);
	u32 size = count * RG_BLOCK_SIZE, at = patch->offset % size;

	memcpy(contents + at, patch->data, min(patch->bytes, size - at));
	return contents;
}

static void damage_copy(struct rig *rig, unsigned int device, u32 block,
			u32 count, const struct patch *patch, const char *magic)
{
	u8 *contents = overwrite(rig, device, block, count, patch);

	if (patch->reseal)
		rg_seal(contents, count * RG_BLOCK_SIZE, magic);
}

/* Either or both of two copies. */
static void damage_pair(struct rig *rig, unsigned int device, u32 first,
			u32 second, u32 count, const struct patch *patch,
			const char *magic)
{
	if (patch->choice % 4 != 1)
		damage_copy(rig, device, first, count, patch, magic);
	if (patch->choice % 4 != 2)
		damage_copy(rig, device, second, count, patch, magic);
}

static void damage_record(struct rig *rig, const struct rg_geometry *geo,
			  unsigned int device, const struct patch *patch)
{
	const struct ram_device *contents = &rig->ram.devices[device];
	u64 position = patch->choice % LOGGED_BLOCKS, blocks = 0;
	struct rg_disk_record *record = (void *)overwrite(
		rig, device, rg_log_block(geo, position), 1, patch);
	u32 extents = le32_to_cpu(record->nr_extents), crc = RG_CRC_SEED;

	if (!patch->reseal || !rg_has_magic(record, RG_RECORD_MAGIC))
		return;
	for (u32 i = 0; i < min(extents, RG_RECORD_EXTENTS); i++)
		blocks += le64_to_cpu(record->extents[i].blocks) >>
			  RG_EXTENT_BLOCK_BITS;
	for (u32 i = 1; i <= min(blocks, geo->extents.log_blocks); i++)
		crc = rg_crc32c(
			crc, contents->table[rg_log_block(geo, position + i)],
			RG_BLOCK_SIZE);
	record->payload_checksum = cpu_to_le32(~crc);
	rg_seal(record, sizeof(*record), RG_RECORD_MAGIC);
}

/* The fuzzer could not guess the epoch and the identity in a tail. */
static void damage_tails(struct rig *rig, const struct rg_state *state,
			 unsigned int device, const struct patch *patch)
{
	struct rg_log_tail tail = {
		.mark = { state->log_epoch,
			  state->membership.members[device].id }
	};

	for (u32 block = RG_LOG_TAILS; block < RG_LOG_TAILS + 2; block++)
		if (rig->ram.devices[device].table[block] == ram_zeros)
			rg_tail_encode((void *)ram_edit(&rig->ram, device,
							block, 1),
				       &tail);
	damage_pair(rig, device, RG_LOG_TAILS, RG_LOG_TAILS + 1, 1, patch,
		    RG_TAIL_MAGIC);
}

static void apply(struct rig *rig, const struct rg_store *sound,
		  unsigned int device, const struct patch *patch)
{
	if (patch->area == DAMAGE_SUPER)
		damage_pair(rig, device, RG_SUPER_A, RG_SUPER_B,
			    RG_SUPER_BLOCKS, patch, RG_SUPER_MAGIC);
	else if (patch->area == DAMAGE_MAP)
		damage_pair(rig, device, RG_MAP_START, RG_MAP_START + 1, 1,
			    patch, RG_MAP_MAGIC);
	else if (patch->choice >= 192 || !sound->geo.extents.log_blocks)
		damage_tails(rig, &sound->super.state, device, patch);
	else
		damage_record(rig, &sound->geo, device, patch);
}

static struct patch take_patch(struct input *input, enum damage_area areas)
{
	u32 mode = take(input, 1);
	struct patch patch = { .area = areas, .reseal = mode < 240 };

	if (areas == DAMAGE_ALL)
		patch.area = BIT(mode / 16 % 3);
	patch.devices = ~take(input, 1);
	patch.choice = take(input, 1);
	/* Most fields are near the start, or at the start of a KiB. */
	patch.offset = take(input, 2);
	patch.offset = (patch.offset & 0x3ff) >> (mode & 3) |
		       (mode & 4 ? patch.offset & ~0x3ff : 0);
	patch.bytes = take(input, 1) % (mode & 8 ? 64 : 8) + 1;
	patch.bytes = min(patch.bytes, input->left);
	patch.data = input->next;
	input->next += patch.bytes;
	input->left -= patch.bytes;
	return patch;
}

struct damaged damage_volume(const u8 *data, size_t bytes,
			     enum damage_area areas)
{
	static struct rig *sound[DAMAGE_VOLUMES];
	struct input input = { data, bytes };
	u32 which = take(&input, 1) % DAMAGE_VOLUMES;
	u32 flags = take(&input, 1);
	struct damaged volume = { .present = ~take(&input, 1),
				  .force = flags & 1,
				  .readonly = flags & 2 };

	if (!sound[which])
		sound[which] = make_sound_volume(&shapes[which]);
	volume.which = which;
	volume.sound = &sound[which]->ram;
	volume.rig = rig_clone(volume.sound, 1);
	while (input.left) {
		struct patch patch = take_patch(&input, areas);

		for (u32 i = 0; i < volume.rig->ram.nr_devices; i++)
			if (patch.devices & BIT(i))
				apply(volume.rig, sound[which]->store, i,
				      &patch);
	}
	return volume;
}

static void read_stripes(struct rg_store *store)
{
	struct reader *reader = reader_create(store);
	u64 stripes = store->geo.extents.stripes;

	assert(reader);
	reader_read(reader, 0);
	reader_read(reader, 1 % stripes);
	reader_read(reader, stripes - 1);
	reader_destroy(reader);
}

static void describe_bad_ranges(const struct rg_store *store)
{
	const struct rg_bad_list *list = &store->super.state.bad;
	struct rg_bad_piece piece;

	for (u32 i = 0; i < list->count; i++)
		for (u32 at = 0; at < list->ranges[i].blocks;) {
			at = rg_bad_describe(&list->ranges[i], at, &store->geo,
					     store->code, store->map.zones,
					     &piece);
			assert(piece.leg < store->geo.shape.legs);
		}
}

/* From any membership that is accepted, rebuilding comes to an end. */
static void run_passes(struct rg_store *store)
{
	struct rg_membership *membership = &store->super.state.membership;
	unsigned int passes = 0;
	struct rg_pass pass;

	rg_membership_assign_spares(membership, &store->geo);
	while (rg_membership_next_pass(membership, &store->geo, &pass)) {
		assert(passes++ < 4 * RG_MAX_MEMBERS);
		assert(pass.start <= pass.end);
		assert(pass.end <= store->geo.extents.stripes);
		if (pass.start == pass.end)
			rg_membership_finish(membership, &pass);
		else
			rg_membership_advance(membership, &store->geo, &pass,
					      pass.end);
	}
}

void damage_exercise(struct damaged volume)
{
	struct rig *rig = volume.rig;
	bool accepted = rig_arrange(rig, volume.present);

	rig->request.force = volume.force;
	if (accepted) {
		rig->error.text[0] = '\0';
		accepted =
			!(volume.readonly ? rig_inspect(rig) : rig_start(rig));
		assert(accepted || rig->error.text[0]);
	}
	assert((accepted && !volume.readonly) || !rig->ram.history.count);
	if (accepted) {
		read_stripes(rig->store);
		describe_bad_ranges(rig->store);
		run_passes(rig->store);
	}
	rig_destroy(rig);
}
