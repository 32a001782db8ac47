// SPDX-License-Identifier: GPL-2.0-only
#include "bench/volume.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "core/chance.h"
#include "core/history.h"
#include "format/layout.h"
#include "format/store.h"
#include "kernel/machine.h"

#define LONGEST_WAIT (7 * 86400 * SECOND)

struct disk *volume_legs[RG_MAX_LEGS];

static void start(bool restripe)
{
	const struct rg_shape *shape = &settings.shape;
	char table[4096], spec[RG_SPEC_BYTES], *next = table;
	unsigned int i;

	rg_spec_format(&shape->spec, spec);
	next += sprintf(next, "%s %u %u", spec,
			shape->chunk_blocks * RG_BLOCK_SECTORS, shape->legs);
	for (i = 0; i < shape->legs; i++)
		next += sprintf(next, " /dev/d%u", volume_legs[i]->number);
	next += sprintf(next, " %u format:%u layout:%s spares:%u checksums:%s",
			5 + settings.nr_table_options, shape->format,
			rg_layout_names[shape->layout], shape->spares,
			shape->checksums ? "on" : "off");
	next += sprintf(next, " restripe:%s", restripe ? "on" : "off");
	for (i = 0; i < settings.nr_table_options; i++)
		next += sprintf(next, " %s", settings.table_options[i]);
	if (mapper_load(settings.sectors, table, false) || mapper_resume())
		fail("the table is refused; --detail 1 shows why");
}

void volume_start(void)
{
	start(false);
}

void volume_add_leg(void)
{
	struct rg_shape *shape = &settings.shape;

	volume_legs[shape->legs++] =
		leg_create(settings.model, settings.leg_bytes);
	shape->spec.k += shape->layout != RG_DECLUSTERED;
	shape->format = RG_FORMAT_VERSION;
	start(true);
}

void volume_create(void)
{
	unsigned int slot;

	for (slot = 0; slot < settings.shape.legs; slot++)
		volume_legs[slot] =
			leg_create(settings.model, settings.leg_bytes);
	volume_start();
}

void volume_fail_leg(unsigned int slot)
{
	char message[32], reply[64];

	sprintf(message, "fail %u", slot);
	if (mapper_message(message, reply, sizeof(reply)))
		fail("leg %u cannot be failed", slot);
}

const char *volume_status(void)
{
	static char line[4096];

	mapper_status(line, sizeof(line));
	return line;
}

void volume_await(unsigned int slot, char letter)
{
	char health[RG_MAX_LEGS + 1], action[16];
	u64 deadline = sim_now + LONGEST_WAIT;

	while (sscanf(volume_status(), "%*s %128s %15s", health, action) != 2 ||
	       health[slot] != letter || strcmp(action, "idle")) {
		if (sim_now > deadline)
			fail("leg %u never becomes '%c'", slot, letter);
		mapper_await_event(SECOND);
	}
}

static int read_leg(struct rg_disks *unused, unsigned int leg, u64 block,
		    u32 count, void *buffer)
{
	disk_peek(volume_legs[leg], block, count, buffer);
	return 0;
}

static void write_leg(struct rg_disks *unused, unsigned int leg, u64 block,
		      u32 count, const void *buffer, bool durable)
{
	disk_poke(volume_legs[leg], block, count, buffer);
}

static int await_legs(struct rg_disks *unused, const struct rg_legs *flush,
		      struct rg_legs *failed)
{
	return 0;
}

static void draw(struct rg_disks *unused, void *buffer, size_t bytes)
{
	chance_fill(buffer, bytes);
}

static struct rg_store *open_store(void)
{
	static struct rg_disks calls = { .read = read_leg,
					 .write = write_leg,
					 .wait = await_legs,
					 .random = draw };
	static struct rg_disk_super stored;
	static struct rg_request request;
	struct rg_store *store = rg_store_create(&calls);
	struct rg_error error;
	unsigned int slot;

	disk_peek(volume_legs[0], RG_SUPER_B, RG_SUPER_BLOCKS, &stored);
	if (rg_super_decode(&store->super, &stored, &error))
		fail("%s", error.text);
	request.shape = store->super.shape;
	request.sectors = settings.sectors;
	for (slot = 0; slot < request.shape.legs; slot++)
		request.legs[slot].blocks = volume_legs[slot]->blocks;
	if (rg_store_probe(store, &request, &error) ||
	    rg_store_start(store, &request, &error))
		fail("%s", error.text);
	return store;
}

/* Stripes [first, stripes) hold zeros. */
static void write_checksums(struct rg_store *store, u64 first, u64 stripes)
{
	static const u8 zeros[RG_BLOCK_SIZE];
	const struct rg_geometry *geo = &store->geo;
	u64 end = rg_stripe_entries(geo, stripes).first, number;
	struct rg_disk_checksums block = {};
	u32 i;

	for (i = 0; i < RG_BLOCK_CHECKSUMS; i++)
		*rg_checksum_at(&block, i) = cpu_to_le32(rg_checksum_of(zeros));
	rg_checksums_advance(&block);
	for (number =
		     rg_checksum_block(rg_stripe_entries(geo, first).first, &i);
	     number * RG_BLOCK_CHECKSUMS < end; number++) {
		rg_checksums_seal(&block, store->super.uuid, number);
		for (i = 0; i < geo->checksum_replicas; i++) {
			struct rg_cell cell =
				rg_checksum_replica(geo, number, i);

			disk_poke(volume_legs[cell.leg], cell.block, 1, &block);
		}
	}
}

static u32 region_at(const struct rg_geometry *geo, u64 percent)
{
	return geo->map_blocks * percent / 100 * RG_REGIONS_PER_BLOCK;
}

static u64 mark_written(struct rg_store *store, u64 percent, u64 leg_bytes,
			unsigned int slot)
{
	const struct rg_geometry *geo = &store->geo;
	u64 column_bytes = (u64)geo->column_blocks * RG_BLOCK_SIZE;
	u64 stripes = leg_bytes / column_bytes * geo->shape.legs / geo->columns;
	u32 first = region_at(geo, percent);
	u64 start = rg_region_start(geo, first), stripe, held = 0;
	u32 region, column;

	for (region = first; region < geo->regions &&
			     rg_region_start(geo, region) < start + stripes;
	     region++) {
		rg_bit_set(store->map.written, region);
		rg_bit_set(store->map.changed, rg_map_block_of(region));
	}
	for (stripe = start; stripe < rg_region_start(geo, region); stripe++)
		for (column = 0; column < geo->columns; column++)
			if (rg_layout_cell(geo, stripe, column).leg == slot)
				held += column_bytes;
	write_checksums(store, start, stripe);
	return held;
}

static void close_store(struct rg_store *store)
{
	if (rg_map_save(store))
		fail("the region map cannot be saved");
	rg_store_destroy(store);
}

u64 volume_mark_written(u64 percent, u64 leg_bytes, unsigned int slot)
{
	struct rg_store *store = open_store();
	u64 held = mark_written(store, percent, leg_bytes, slot);

	close_store(store);
	return held;
}

void volume_mark_pieces(u64 leg_bytes, u64 starts[LOAD_PIECES])
{
	struct rg_store *store = open_store();
	const struct rg_geometry *geo = &store->geo;

	for (u32 piece = 0; piece < LOAD_PIECES; piece++) {
		u64 percent = piece * 100 / LOAD_PIECES;
		u64 stripe = rg_region_start(geo, region_at(geo, percent));

		mark_written(store, percent, leg_bytes / LOAD_PIECES, 0);
		starts[piece] = rg_zones_owner(geo, store->map.zones, stripe) *
				geo->stripe_blocks * RG_BLOCK_SIZE;
	}
	close_store(store);
}

void volume_save(const char *directory)
{
	char path[4096];
	unsigned int slot;
	int image;

	for (slot = 0; slot < settings.shape.legs; slot++) {
		snprintf(path, sizeof(path), "%s/leg%u.img", directory, slot);
		image = open(path, O_WRONLY | O_CREAT | O_EXCL, 0666);
		if (image < 0 || !disk_save(volume_legs[slot], image) ||
		    close(image))
			fail("%s: %m", path);
	}
}
