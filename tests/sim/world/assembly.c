// SPDX-License-Identifier: GPL-2.0-only
#include "world/assembly.h"

#include "core/chance.h"
#include "core/history.h"
#include "kernel/machine.h"
#include "model/contents.h"
#include "model/redundancy.h"
#include "world/faults.h"
#include "world/metadata_faults.h"
#include "world/workload.h"

struct assembly assembly;

static enum disk_timing timing;

struct disk *assembly_new_disk(void)
{
	u64 blocks = shape.leg_blocks + chance_below(3) * 64;

	return disk_create(blocks, one_in(8) ? chance_below(3) : timing);
}

int assembly_slot_of(const struct disk *disk)
{
	unsigned int slot;

	for (slot = 0; slot < shape.asked.legs; slot++)
		if (assembly.legs[slot] == disk)
			return slot;
	return -1;
}

void assembly_write_table(char *table)
{
	const struct rg_shape *asked = shape.changing ? &assembly.wish :
							&shape.asked;
	char options[384], spec[RG_SPEC_BYTES], *next = options;
	unsigned int slot, count = 0;

	next += sprintf(next, " layout:%s consistency:%s timeout:%u",
			rg_layout_names[asked->layout],
			rg_consistency_names[asked->consistency],
			shape.timeout);
	if (asked->format > 1)
		next += sprintf(next, " format:%u", asked->format);
	if (asked->format > 1 && (!shape.zones_move || one_in(16)))
		next += sprintf(next, " streams:log");
	if (shape.changing)
		next += sprintf(next, " %s:on checksums:%s",
				assembly.resizes ? "resize" : "restripe",
				asked->checksums ? "on" : "off");
	else if (asked->checksums && (!shape.nr_windows || one_in(2)))
		next += sprintf(next, " checksums:on");
	if (asked->small_sectors && (!shape.nr_windows || one_in(2)))
		next += sprintf(next, " block_size:512");
	if (asked->spares)
		next += sprintf(next, " spares:%u", asked->spares);
	if (asked->dedicated)
		next += sprintf(next, " dedicated:on");
	if (assembly.replacement)
		next += sprintf(next, " replace:%u:/dev/d%u",
				assembly.replaced_slot,
				assembly.replacement->number);
	if (assembly.reshape)
		next += sprintf(next, " reshape:on");
	if (assembly.force)
		next += sprintf(next, " force:on");
	if (one_in(4))
		next += sprintf(next, " reads:copy");
	if (one_in(3))
		next += sprintf(next, " cache:%u", (u32)chance_scale(1, 16));
	if (one_in(4))
		next += sprintf(next, " min_rate:0 max_rate:%u",
				(u32)chance_scale(64, 16384));
	if (!shape.nr_windows || one_in(4))
		next += sprintf(next,
				" uuid:01234567-89ab-4def-8123-456789abcdef");
	if (one_in(2))
		next += sprintf(next,
				" host:fedcba98-7654-4321-8fed-cba987654321");
	for (next = options; *next; next++)
		count += *next == ' ';

	rg_spec_format(&asked->spec, spec);
	table += sprintf(table, "%s %u %u", spec,
			 asked->chunk_blocks * RG_BLOCK_SECTORS, asked->legs);
	for (slot = 0; slot < asked->legs; slot++)
		if (rg_bit_test(assembly.left_out.bits, slot))
			table += sprintf(table, " -");
		else
			table += sprintf(table, " /dev/d%u",
					 assembly.legs[slot]->number);
	sprintf(table, " %u%s", count, options);
}

static bool read_super(struct disk *disk, struct rg_super *super)
{
	static struct rg_disk_super stored;
	struct rg_error error;

	disk_peek(disk, RG_SUPER_B, RG_SUPER_BLOCKS, &stored);
	if (!rg_super_decode(super, &stored, &error))
		return true;
	disk_peek(disk, RG_SUPER_A, RG_SUPER_BLOCKS, &stored);
	return !rg_super_decode(super, &stored, &error);
}

const struct rg_super *assembly_newest_super(unsigned int legs)
{
	static struct rg_super newest, super;
	unsigned int slot;

	if (!assembly.replacement || !read_super(assembly.replacement, &newest))
		newest.generation = 0;
	for (slot = 0; slot < legs; slot++)
		if (read_super(assembly.legs[slot], &super) &&
		    super.generation > newest.generation)
			newest = super;
	if (!newest.generation)
		fail("no leg has a superblock");
	return &newest;
}

const struct rg_super *assembly_source_super(void)
{
	static const struct rg_placement placement = { .is_source = true };
	static struct rg_disk_super stored;
	static struct rg_super super;
	struct rg_error error;
	unsigned int slot;
	u32 count = RG_SUPER_BLOCKS;

	for (slot = 0; slot < shape.asked.legs; slot++) {
		disk_peek(assembly.legs[slot],
			  rg_device_block(&placement, RG_SUPER_B, &count),
			  count, &stored);
		if (!rg_super_decode(&super, &stored, &error))
			break;
	}
	return &super;
}

void assembly_learn_shape(void)
{
	shape_learn(assembly_newest_super(shape.asked.legs));
}

void assembly_review_replacement(void)
{
	unsigned int slot = assembly.replaced_slot;
	static struct rg_super own;
	const struct rg_member *members;

	if (!assembly.replacement || !read_super(assembly.replacement, &own))
		return;
	members = assembly_newest_super(shape.asked.legs)
			  ->state.membership.members;
	if (members[slot].id == own.own_id) {
		note("d%u has taken over slot %u", assembly.replacement->number,
		     slot);
		assembly.legs[slot] = assembly.replacement;
		rg_bit_clear(assembly.left_out.bits, slot);
	} else if (members[RG_REPLACEMENT].id == own.own_id &&
		   members[RG_REPLACEMENT].state != RG_UNUSED) {
		return;
	}
	assembly.replacement = NULL;
}

void assembly_note_end(bool orderly)
{
	u64 since = tick();
	bool clean = orderly && !volume_may_fail(since) &&
		     !writes_may_be_lost(since);

	assembly.running = false;
	if (clean && !assembly.readonly)
		redundancy_flushed(since);
	contents_crash();
	redundancy_stop(!clean);
	if (!clean)
		faults_note_crash();
}

void assembly_stop(void)
{
	note("remove");
	mapper_remove();
	/* Users whose requests have ended may not have heard of it yet. */
	workload_stop();
	if (assembly.running)
		assembly_note_end(true);
}

bool assembly_try_table(void)
{
	u64 sectors = shape.sectors;
	char table[TABLE_BYTES];
	int result;

	assembly_review_replacement();
	assembly_write_table(table);
	note("%s%s: %s", assembly.running ? "reload" : "start",
	     assembly.readonly ? " read-only" : "", table);
	if (shape.reshapes && shape.nr_windows && !shape.reshaping &&
	    !shape.changing)
		sectors = rg_capacity_sectors(&shape.now.geo);
	result = mapper_load(sectors, table, assembly.readonly);
	if (result) {
		note("the table is refused with %d", result);
		return false;
	}
	if (one_in(4))
		sim_sleep(chance_scale(MILLISECOND, 2 * SECOND));
	result = mapper_resume();
	if (result) {
		note("the resume is refused with %d", result);
		assembly_stop();
	}
	assembly.running = !result;
	if (!result)
		shape.sectors = sectors;
	if (!result && !assembly.readonly)
		assembly.change_in_doubt = false;
	return !result;
}

void assembly_create(void)
{
	unsigned int slot;

	timing = chance_below(3);
	for (slot = 0; slot < shape.asked.legs; slot++)
		assembly.legs[slot] = disk_create(shape.leg_blocks, timing);
	if (!assembly_try_table())
		fail("the volume cannot be created");
	assembly_learn_shape();
}

static void bring_all_back(void)
{
	faults_cure_legs(true);
	faults_mend_metadata();
	machine_starve(0);
	assembly.starved = false;
	memset(&assembly.left_out, 0, sizeof(assembly.left_out));
	sim_sleep(SECOND);
}

/*
 * A replacement may take over between our look and the driver's. And after a
 * crash, only legs that the driver does not see may know that it has.
 */
static bool takeover_is_in_doubt(void)
{
	static struct rg_super super;
	const struct rg_member *members = super.state.membership.members;
	unsigned int slot;

	for (slot = 0; slot < shape.asked.legs; slot++)
		if (!leg_is_impaired(slot) &&
		    read_super(assembly.legs[slot], &super) &&
		    rg_member_live(&members[RG_REPLACEMENT]))
			return true;
	return assembly.replacement;
}

void assembly_start(void)
{
	u64 since = tick();

	/* Either half of a mirror makes a volume, and nothing could object. */
	if (volume_could_split())
		bring_all_back();
	if (assembly_try_table())
		return;
	if (!volume_may_fail(since) && !assembly.starved &&
	    !takeover_is_in_doubt() && !assembly.change_in_doubt)
		fail("needless refusal: a table is refused, and the data can be decoded");

	if (assembly.running)
		assembly_stop();
	bring_all_back();
	if (assembly_try_table())
		return;
	if (resync_may_be_due() && any_leg_is_impaired()) {
		redundancy_force();
		assembly.force = true;
		assembly_try_table();
		assembly.force = false;
	}
	if (!assembly.running)
		fail("needless refusal: a table is refused with every leg back and well");
}

void assembly_suspend(u64 duration)
{
	bool noflush = one_in(3);
	u64 start = tick();

	note("suspend%s", noflush ? " without a flush" : "");
	/* With no timeout, only failing the volume frees it from a hung leg. */
	if (noflush && !shape.timeout && any_leg_is_impaired())
		redundancy_allow_outage();
	mapper_suspend(noflush);
	if (!noflush && !volume_may_fail(start) && !writes_may_be_lost(start))
		redundancy_flushed(start);
	sim_sleep(duration);
	note("resume");
	if (mapper_resume())
		fail("a suspended volume cannot be resumed");
}
