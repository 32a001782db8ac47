// SPDX-License-Identifier: GPL-2.0-only
#include "ram_disks.h"

#define SECTOR_BYTES 512
#define ALL_SECTORS 0xff

struct ram_allocation {
	struct ram_allocation *next;
	u64 data[];
};

const u8 ram_zeros[RG_BLOCK_SIZE] __aligned(8);

u64 ram_random(struct ram_disks *ram)
{
	u64 state = ram->random_state += 0xd1342543de82ef95ULL;

	state = (state ^ state >> 32) * 0xd6e8feb86659fd93ULL;
	state = (state ^ state >> 32) * 0xd6e8feb86659fd93ULL;
	return state ^ state >> 32;
}

u32 ram_below(struct ram_disks *ram, u32 bound)
{
	return ram_random(ram) % bound;
}

void *ram_alloc(struct ram_disks *ram, size_t bytes)
{
	struct ram_allocation *fresh = malloc(sizeof(*fresh) + bytes);

	assert(fresh);
	fresh->next = ram->allocations;
	ram->allocations = fresh;
	return fresh->data;
}

static size_t table_bytes(const struct ram_device *device)
{
	return device->blocks * sizeof(*device->table);
}

static unsigned int add_device(struct ram_disks *ram, u32 blocks)
{
	struct ram_device *device = &ram->devices[ram->nr_devices];

	assert(ram->nr_devices < RAM_MAX_DEVICES);
	*device = (struct ram_device){ .blocks = blocks };
	device->table = ram_alloc(ram, table_bytes(device));
	return ram->nr_devices++;
}

unsigned int ram_add(struct ram_disks *ram, u32 blocks, u8 junk)
{
	unsigned int device = add_device(ram, blocks);
	u8 *dirty = memset(ram_alloc(ram, RG_BLOCK_SIZE), junk, RG_BLOCK_SIZE);

	for (u32 block = 0; block < blocks; block++)
		ram->devices[device].table[block] =
			block < RG_MAP_START ? ram_zeros : dirty;
	return device;
}

static unsigned int add_like(struct ram_disks *ram,
			     const struct ram_device *original)
{
	unsigned int device = add_device(ram, original->blocks);

	memcpy(ram->devices[device].table, original->table,
	       table_bytes(original));
	return device;
}

unsigned int ram_add_copy(struct ram_disks *ram, unsigned int device)
{
	return add_like(ram, &ram->devices[device]);
}

static u8 *replace_blocks(struct ram_disks *ram, struct ram_device *device,
			  u32 block, u32 count, const u8 *contents)
{
	u8 *fresh = ram_alloc(ram, count * RG_BLOCK_SIZE);

	assert(block + count <= device->blocks);
	for (u32 i = 0; i < count; i++)
		device->table[block + i] =
			memcpy(fresh + i * RG_BLOCK_SIZE,
			       contents ? contents + i * RG_BLOCK_SIZE :
					  device->table[block + i],
			       RG_BLOCK_SIZE);
	return fresh;
}

u8 *ram_edit(struct ram_disks *ram, unsigned int device, u32 block, u32 count)
{
	return replace_blocks(ram, &ram->devices[device], block, count, NULL);
}

void ram_zero(struct ram_disks *ram, unsigned int device, u32 block, u32 count)
{
	while (count--)
		ram->devices[device].table[block++] = ram_zeros;
}

void ram_spoil(struct ram_disks *ram, unsigned int device, u32 block)
{
	struct ram_device *spoiled = &ram->devices[device];

	assert(spoiled->nr_bad_blocks < RAM_MAX_BAD_BLOCKS);
	spoiled->bad_blocks[spoiled->nr_bad_blocks++] = block;
}

static bool is_readable(const struct ram_device *device, u64 block, u32 count)
{
	for (u32 i = 0; i < device->nr_bad_blocks; i++)
		if (device->bad_blocks[i] - block < count)
			return false;
	return block >= device->bad_end || block + count <= device->bad_start;
}

static void remap(struct ram_device *device, u64 block, u32 count)
{
	for (u32 i = device->nr_bad_blocks; i--;)
		if (device->bad_blocks[i] - block < count)
			device->bad_blocks[i] =
				device->bad_blocks[--device->nr_bad_blocks];
}

struct ram_write *ram_history_add(struct ram_history *history)
{
	struct ram_write *write;

	if (history->count == history->capacity) {
		history->capacity = 2 * history->capacity + 64;
		history->writes = reallocarray(
			history->writes, history->capacity, sizeof(*write));
		assert(history->writes);
	}
	write = &history->writes[history->count++];
	*write = (struct ram_write){ .submitted = history->clock,
				     .completed = RAM_NEVER,
				     .durable = RAM_NEVER,
				     .stride = RG_BLOCK_SIZE };
	return write;
}

void ram_history_flush(struct ram_history *history, u32 device, u32 issued)
{
	for (u32 i = 0; i < history->count; i++) {
		struct ram_write *write = &history->writes[i];

		if (write->device == device && write->completed < issued)
			write->durable = min(write->durable, history->clock);
	}
}

static struct ram_device *device_of_leg(struct ram_disks *ram, unsigned int leg,
					u64 block, u32 count)
{
	struct ram_device *device;

	assert(leg < RG_MAX_MEMBERS && ram->device_of[leg] < ram->nr_devices);
	device = &ram->devices[ram->device_of[leg]];
	assert(count <= RG_DISKS_MAX_BLOCKS && block + count <= device->blocks);
	return device;
}

static int read_blocks(struct rg_disks *disks, unsigned int leg, u64 block,
		       u32 count, void *buffer)
{
	struct ram_device *device =
		device_of_leg((struct ram_disks *)disks, leg, block, count);

	if (!is_readable(device, block, count)) {
		memset(buffer, 0xee, count * RG_BLOCK_SIZE);
		return -EIO;
	}
	for (u32 i = 0; i < count; i++)
		memcpy((u8 *)buffer + i * RG_BLOCK_SIZE,
		       device->table[block + i], RG_BLOCK_SIZE);
	return 0;
}

static void write_blocks(struct rg_disks *disks, unsigned int leg, u64 block,
			 u32 count, const void *buffer, bool durable)
{
	struct ram_disks *ram = (struct ram_disks *)disks;
	struct ram_device *device = device_of_leg(ram, leg, block, count);
	struct ram_write *write;

	if (device->fails_writes) {
		rg_bit_set(ram->failed.bits, leg);
		return;
	}
	if (device->writes_until_full == 1) {
		ram->out_of_space = true;
		return;
	}
	device->writes_until_full -= !!device->writes_until_full;
	remap(device, block, count);
	write = ram_history_add(&ram->history);
	write->device = ram->device_of[leg];
	write->block = block;
	write->count = count;
	write->data = replace_blocks(ram, device, block, count, buffer);
	/* The next tick is the next wait. */
	write->completed = ram->history.clock + 1;
	if (durable)
		write->durable = write->completed;
}

static int await_writes(struct rg_disks *disks, const struct rg_legs *flush,
			struct rg_legs *failed)
{
	struct ram_disks *ram = (struct ram_disks *)disks;
	int result = ram->out_of_space ? -ENOSPC : 0;
	unsigned int leg;

	ram->history.clock += 2;
	if (flush)
		rg_for_each_leg(leg, flush)
			ram_history_flush(&ram->history, ram->device_of[leg],
					  ram->history.clock);
	ram->history.clock++;
	rg_for_each_leg(leg, &ram->failed)
		rg_bit_set(failed->bits, leg);
	ram->failed = (struct rg_legs){};
	ram->out_of_space = false;
	return result;
}

static void random_bytes(struct rg_disks *disks, void *buffer, size_t bytes)
{
	for (size_t i = 0; i < bytes; i++)
		((u8 *)buffer)[i] = ram_random((struct ram_disks *)disks);
}

void ram_init(struct ram_disks *ram, u64 seed)
{
	*ram = (struct ram_disks){
		.disks = { read_blocks, write_blocks, await_writes,
			   random_bytes },
		.random_state = seed,
	};
	memset(ram->device_of, RG_NO_LEG, sizeof(ram->device_of));
}

void ram_clone(struct ram_disks *ram, const struct ram_disks *from, u64 seed)
{
	ram_init(ram, seed);
	memcpy(ram->device_of, from->device_of, sizeof(ram->device_of));
	for (unsigned int device = 0; device < from->nr_devices; device++)
		add_like(ram, &from->devices[device]);
}

void ram_exit(struct ram_disks *ram)
{
	while (ram->allocations) {
		struct ram_allocation *next = ram->allocations->next;

		free(ram->allocations);
		ram->allocations = next;
	}
	free(ram->history.writes);
}

void ram_settle(struct ram_disks *ram)
{
	for (unsigned int i = 0; i < ram->nr_devices; i++) {
		size_t bytes = table_bytes(&ram->devices[i]);

		if (!ram->settled[i])
			ram->settled[i] = ram_alloc(ram, bytes);
		memcpy(ram->settled[i], ram->devices[i].table, bytes);
	}
	ram->history.count = 0;
	ram->history.clock = 0;
}

static void keep_sectors(struct ram_disks *ram, u32 device, u32 block,
			 const u8 *data, u8 sectors)
{
	u8 *torn;

	if (sectors == ALL_SECTORS)
		ram->devices[device].table[block] = data;
	if (sectors == ALL_SECTORS || !sectors)
		return;
	torn = ram_edit(ram, device, block, 1);
	for (u32 i = 0; i < RG_BLOCK_SECTORS; i++)
		if (sectors & BIT(i))
			memcpy(torn + i * SECTOR_BYTES, data + i * SECTOR_BYTES,
			       SECTOR_BYTES);
}

/* In 16 parts: how much of a device's cache is stored whole, and torn. */
struct fate {
	u8 whole;
	u8 torn;
};

static void apply_write(struct ram_disks *ram, const struct ram_write *write,
			struct fate fate)
{
	u32 draw = fate.whole == 16 ? 0 : ram_below(ram, 16);

	if (draw >= (u32)fate.whole + fate.torn)
		return;
	for (u32 i = 0; i < write->count; i++) {
		u8 sectors = ALL_SECTORS;

		if (draw >= fate.whole) {
			u32 kind = ram_below(ram, 4);

			if (kind < 3)
				sectors = kind ? ram_random(ram) : 0;
		}
		keep_sectors(ram, write->device, write->block + i,
			     write->data + i * write->stride, sectors);
	}
}

void ram_apply(struct ram_disks *ram, const struct ram_history *history,
	       u32 time)
{
	static const struct fate fates[] = {
		{ 16, 0 }, { 0, 0 }, { 8, 0 },	{ 14, 1 },
		{ 6, 4 },  { 1, 1 }, { 0, 16 },
	};
	struct fate of_device[RAM_MAX_DEVICES];

	for (unsigned int device = 0; device < ram->nr_devices; device++)
		of_device[device] = fates[ram_below(ram, ARRAY_SIZE(fates))];
	for (u32 i = 0; i < history->count; i++) {
		const struct ram_write *write = &history->writes[i];

		if (write->submitted > time)
			break;
		apply_write(ram, write,
			    write->durable <= time ? fates[0] :
						     of_device[write->device]);
	}
}

void ram_cut_power(struct ram_disks *ram, u32 time)
{
	for (unsigned int i = 0; i < ram->nr_devices; i++)
		memcpy(ram->devices[i].table, ram->settled[i],
		       table_bytes(&ram->devices[i]));
	ram_apply(ram, &ram->history, time);
	ram_settle(ram);
}
