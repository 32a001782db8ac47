// SPDX-License-Identifier: GPL-2.0-only
#include "core/medium.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "core/chance.h"
#include "core/history.h"

#define HUGE_PAGE (2 << 20)

struct version {
	struct version *older;
	/* Counts the disk's writes. */
	uint64_t number;
	/* NULL for zeros. */
	uint8_t *data;
};

const uint8_t medium_zeros[DISK_BLOCK];
/* The sanitizer's allocator would take most of a run's time. */
static void *spare_data;

static void free_data(uint8_t *data)
{
	if (!data)
		return;
	*(void **)data = spare_data;
	spare_data = data;
}

/* The sanitizer's allocator touches what it returns, which rules out a huge page. */
static uint8_t *map_huge_page(void)
{
	uint8_t *start = mmap(NULL, 2 * HUGE_PAGE, PROT_READ | PROT_WRITE,
			      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (start == MAP_FAILED)
		fail("no memory for the disks");
	start += -(uintptr_t)start % HUGE_PAGE;
	madvise(start, HUGE_PAGE, MADV_HUGEPAGE);
	return start;
}

static uint8_t *new_data(void)
{
	uint8_t *data;
	unsigned int i;

	if (!spare_data) {
		data = map_huge_page();
		for (i = 0; i < HUGE_PAGE; i += DISK_BLOCK)
			free_data(data + i);
	}
	data = spare_data;
	spare_data = *(void **)data;
	return data;
}

static void free_versions(struct version **list)
{
	struct version *version;

	while ((version = *list)) {
		*list = version->older;
		free_data(version->data);
		free(version);
	}
}

static struct disk_block **bucket(struct disk *disk, uint64_t number)
{
	return &disk->table[scramble(number) & (disk->table_size - 1)];
}

struct disk_block *medium_find(struct disk *disk, uint64_t number)
{
	struct disk_block *block = *bucket(disk, number);

	while (block && block->number != number)
		block = block->next;
	return block;
}

static void insert(struct disk *disk, struct disk_block *block)
{
	block->next = *bucket(disk, block->number);
	*bucket(disk, block->number) = block;
}

static void grow_table(struct disk *disk)
{
	struct disk_block **old = disk->table, *block;
	size_t size = disk->table_size;

	disk->table_size = size ? 4 * size : 256;
	disk->table = calloc(disk->table_size, sizeof(*disk->table));
	while (size--) {
		while ((block = old[size])) {
			old[size] = block->next;
			insert(disk, block);
		}
	}
	free(old);
}

void medium_init(struct disk *disk)
{
	grow_table(disk);
}

struct disk_block *medium_find_or_add(struct disk *disk, uint64_t number)
{
	struct disk_block *block = medium_find(disk, number);

	if (block)
		return block;
	if (++disk->nr_stored > disk->table_size)
		grow_table(disk);
	block = calloc(1, sizeof(*block));
	block->number = number;
	insert(disk, block);
	return block;
}

const uint8_t *medium_contents(const struct disk_block *block)
{
	if (!block)
		return medium_zeros;
	return (block->cached ? block->cached->data : block->durable) ?:
		       medium_zeros;
}

void medium_destage(struct disk_block *block, uint64_t covers)
{
	struct version **link = &block->cached;

	while (*link && (*link)->number > covers)
		link = &(*link)->older;
	if (!*link)
		return;
	free_data(block->outdated);
	block->outdated = block->durable;
	block->durable = (*link)->data;
	(*link)->data = NULL;
	free_versions(link);
}

void medium_flush(struct disk *disk, uint64_t covers)
{
	struct disk_block **link = &disk->dirty, *block;

	while ((block = *link)) {
		medium_destage(block, covers);
		block->dirty = block->cached;
		if (block->dirty)
			link = &block->next_dirty;
		else
			*link = block->next_dirty;
	}
}

void medium_store(struct disk *disk, struct disk_block *block,
		  const uint8_t *data)
{
	struct version *version = malloc(sizeof(*version));

	*version = (struct version){ block->cached, ++disk->nr_writes, NULL };
	if (memcmp(data, medium_zeros, DISK_BLOCK))
		version->data = memcpy(new_data(), data, DISK_BLOCK);
	block->cached = version;
	block->last_write = version->number;
	block->written = true;
	if (!block->dirty) {
		block->dirty = true;
		block->next_dirty = disk->dirty;
		disk->dirty = block;
	}
}

void medium_tear(uint8_t *data, const uint8_t *other)
{
	unsigned int offset;

	for (offset = 0; offset < DISK_BLOCK; offset += DISK_SECTOR)
		if (one_in(2))
			memcpy(data + offset, other + offset, DISK_SECTOR);
}

static void lose_versions(struct disk_block *block)
{
	struct version *version = block->cached;
	uint8_t *data;

	while (version && version->older && one_in(2))
		version = version->older;
	if (version && one_in(4)) {
		data = memcpy(new_data(), block->durable ?: medium_zeros,
			      DISK_BLOCK);
		medium_tear(data, version->data ?: medium_zeros);
		free_data(block->durable);
		block->durable = data;
	} else if (version && one_in(2)) {
		medium_destage(block, version->number);
	}
}

void disk_lose_cache(struct disk *disk)
{
	bool keeps_some = !one_in(3);
	struct disk_block *block;

	if (one_in(4))
		medium_flush(disk, disk->nr_writes);
	while ((block = disk->dirty)) {
		if (keeps_some)
			lose_versions(block);
		free_versions(&block->cached);
		block->dirty = false;
		disk->dirty = block->next_dirty;
	}
}

void disk_rot(struct disk *disk, uint64_t number)
{
	struct disk_block *block = medium_find_or_add(disk, number);

	medium_destage(block, disk->nr_writes);
	if (!block->durable)
		block->durable = memset(new_data(), 0, DISK_BLOCK);
	chance_fill(block->durable + chance_below(DISK_BLOCK - 64), 64);
}

void disk_take_copy(struct disk *disk)
{
	struct disk_block *block;
	size_t i;

	for (i = 0; i < disk->table_size; i++)
		for (block = disk->table[i]; block; block = block->next)
			if (disk_may_lie(block->number))
				block->copy = memcpy(block->copy ?: new_data(),
						     medium_contents(block),
						     DISK_BLOCK);
}

bool disk_was_written(struct disk *disk, uint64_t number)
{
	struct disk_block *block = medium_find(disk, number);

	return block && block->written;
}

void disk_peek(struct disk *disk, uint64_t block, uint32_t count, void *data)
{
	for (; count--; data = (uint8_t *)data + DISK_BLOCK)
		memcpy(data, medium_contents(medium_find(disk, block++)),
		       DISK_BLOCK);
}

bool disk_save(struct disk *disk, int file)
{
	struct disk_block *block;
	size_t i;

	for (i = 0; i < disk->table_size; i++)
		for (block = disk->table[i]; block; block = block->next)
			if (pwrite(file, medium_contents(block), DISK_BLOCK,
				   block->number * DISK_BLOCK) != DISK_BLOCK)
				return false;
	return !ftruncate(file, disk->blocks * DISK_BLOCK);
}

void disk_poke(struct disk *disk, uint64_t number, uint32_t count,
	       const void *data)
{
	for (; count--; number++, data = (const uint8_t *)data + DISK_BLOCK) {
		bool blank = !memcmp(data, medium_zeros, DISK_BLOCK);
		struct disk_block *block =
			blank ? medium_find(disk, number) :
				medium_find_or_add(disk, number);

		if (!block)
			continue;
		free_versions(&block->cached);
		free_data(block->durable);
		block->durable = blank ? NULL :
					 memcpy(new_data(), data, DISK_BLOCK);
		block->written = true;
	}
}
