// SPDX-License-Identifier: GPL-2.0-only
#include "world/metadata_faults.h"

#include "core/chance.h"
#include "core/history.h"
#include "format/checksums.h"
#include "format/sync_log.h"
#include "model/contents.h"
#include "model/redundancy.h"
#include "world/assembly.h"
#include "world/hazards.h"

#define MAX_METADATA_FLAWS 64

enum area {
	SUPERBLOCK,
	LOG_TAIL,
	MAP,
	LOG,
	SYNC_LOG,
};

static struct metadata_flaw {
	struct disk *disk;
	enum area area;
	u64 block;
	/* It is the first of its log, or begins a segment. */
	bool leads;
} metadata_flaws[MAX_METADATA_FLAWS];
static unsigned int nr_metadata_flaws;
static struct disk *checksum_victim;
static bool committing, commit_was_cut_short;

static u64 choose_block(const struct rg_geometry *geo, enum area area)
{
	u64 super = one_in(2) ? RG_SUPER_A : RG_SUPER_B;

	if (area == SUPERBLOCK)
		return super + chance_below(RG_SUPER_BLOCKS);
	if (area == LOG_TAIL)
		return RG_LOG_TAILS + chance_below(RG_TAIL_COPIES);
	if (area == MAP)
		return one_in(2) || !geo->leaves ?
			       RG_MAP_START +
				       chance_scale(1, 2 * geo->map_blocks) -
				       1 :
			       geo->leaf_start +
				       chance_scale(1,
						    rg_map_end(geo) -
							    geo->leaf_start) -
				       1;
	if (area == SYNC_LOG)
		return rg_sync_log_start(geo) +
		       chance_scale(1, geo->extents.sync_blocks) - 1;
	return geo->log_start + chance_scale(1, geo->extents.log_blocks) - 1;
}

/* One copy of each thing stays sound, so that a start is still possible. */
static bool spoils_last_copy(const struct disk *disk, enum area area)
{
	const struct metadata_flaw *flaw;

	for (flaw = metadata_flaws; flaw < metadata_flaws + nr_metadata_flaws;
	     flaw++)
		if (flaw->area == area && area < LOG &&
		    (flaw->disk == disk || area == MAP))
			return true;
	return area == MAP &&
	       shape.asked.legs < shape.tolerance + shape.asked.spares + 2;
}

void fault_metadata(void)
{
	enum area area = chance_below(uses_bitmap() ? 3 : 5);
	unsigned int count = chance_scale(1, shape.asked.legs);
	enum flaw flaw = hazards_flaw();

	area = min_t(unsigned int, area, LOG);
	if (flaw == BAD_MOST_TIMES || flaw == WRONG_UNTIL_WRITTEN)
		flaw = BAD_FOR_A_WHILE;
	if (shape.now.geo.extents.sync_blocks && one_in(4))
		area = SYNC_LOG;
	if (area == LOG)
		redundancy_forfeit_checksums();
	outcome->faults++;
	while (count-- && nr_metadata_flaws < MAX_METADATA_FLAWS) {
		unsigned int slot = chance_below(shape.asked.legs);
		struct disk *disk = assembly.legs[slot];
		/* The source's other places may come to hold data. */
		const struct era *era = shape.reshaping && area < MAP &&
							one_in(2) ?
						&shape.source :
						&shape.now;
		u64 own = choose_block(&era->geo, area);
		u32 one = 1;
		u64 block = rg_device_block(&era->placement, own, &one);
		bool leads = own == era->geo.log_start ||
			     own == rg_sync_log_start(&era->geo) ||
			     rg_device_block(&era->placement, own - 1, &one) !=
				     block - 1;

		if (spoils_last_copy(disk, area))
			continue;
		note("fault: metadata block %llu of d%u in slot %u is bad %s",
		     block, disk->number, slot, flaw_names[flaw]);
		disk_set_flaw(disk, block, flaw,
			      chance_scale(10 * MILLISECOND, 20 * SECOND));
		metadata_flaws[nr_metadata_flaws++] =
			(struct metadata_flaw){ disk, area, block, leads };
	}
}

/* All of it on one disk, whose replicas rot or cannot be read. */
void fault_checksums(void)
{
	u32 stripe, replica, index;
	bool rots = one_in(2);

	if (!checksums_protect() || shape.reshapes)
		return;
	if (!checksum_victim)
		checksum_victim = assembly.legs[chance_below(shape.asked.legs)];
	note("fault: the checksums on d%u %s", checksum_victim->number,
	     rots ? "rot" : "cannot be read");
	outcome->faults++;
	redundancy_damage_checksums();
	for (stripe = 0; stripe < shape.nr_stripes; stripe++) {
		u64 entry =
			rg_stripe_entries(&shape.geo, stripe_at(stripe)).first;
		u64 number = rg_checksum_block(entry, &index);

		for (replica = 0; replica < shape.geo.checksum_replicas;
		     replica++) {
			struct rg_cell cell = rg_checksum_replica(
				&shape.geo, number, replica);

			if (assembly.legs[cell.leg] != checksum_victim)
				continue;
			if (rots)
				disk_rot(checksum_victim, cell.block);
			else
				disk_set_flaw(checksum_victim, cell.block,
					      BAD_UNTIL_WRITTEN, 0);
		}
	}
}

/* A crash may have torn the other superblock, or left a record just here. */
static bool recovery_needs(const struct metadata_flaw *flaw)
{
	if (flaw->area < LOG)
		return flaw->area == SUPERBLOCK;
	return flaw->leads || disk_was_written(flaw->disk, flaw->block - 1) ||
	       disk_was_written(flaw->disk, flaw->block);
}

void faults_follow_commits(const struct disk_request *request)
{
	if (request->op == DISK_WRITE &&
	    (request->block == RG_SUPER_A || request->block == RG_SUPER_B))
		committing = request->block == RG_SUPER_A;
}

bool faults_leave_unproven(unsigned int slot)
{
	unsigned int other;

	for (other = 0; other < shape.asked.legs; other++)
		if (other != slot && !leg_is_impaired(other))
			return false;
	return commit_was_cut_short;
}

void faults_note_crash(void)
{
	const struct metadata_flaw *flaw;

	commit_was_cut_short |= committing;
	for (flaw = metadata_flaws; flaw < metadata_flaws + nr_metadata_flaws;
	     flaw++) {
		int slot = assembly_slot_of(flaw->disk);

		if (slot < 0 || !recovery_needs(flaw))
			continue;
		redundancy_impair(slot, LEG_AWAY);
		/* A superblock or a record may hide what an absent leg has missed. */
		if (flaw->area == SUPERBLOCK ||
		    (flaw->area == LOG && volume_may_fail(tick())))
			redundancy_outdate_all();
	}
}

bool faults_in_metadata(void)
{
	return nr_metadata_flaws;
}

void faults_mend_metadata(void)
{
	if (volume_may_fail(tick()))
		faults_note_crash();
	if (nr_metadata_flaws)
		note("the bad metadata blocks can be read again");
	while (nr_metadata_flaws) {
		const struct metadata_flaw *flaw =
			&metadata_flaws[--nr_metadata_flaws];

		disk_set_flaw(flaw->disk, flaw->block, SOUND, 0);
	}
}
