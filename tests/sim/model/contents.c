// SPDX-License-Identifier: GPL-2.0-only
#include "model/contents.h"

#include "core/chance.h"
#include "core/history.h"

#define SECTOR_WORDS (512 / sizeof(u64))

struct version {
	u32 value;
	/* The tick of the acknowledgement; 0 if it need not have happened. */
	u64 acknowledged;
	bool durable;
};

struct block {
	struct version *versions;
	u32 count;
	bool busy;
	/* The tick at which a write last ended. */
	u64 changed;
	/* A write has failed, and may yet take effect. */
	bool unsettled;
	/* A crash has come between a write and its flush. */
	bool interrupted;
	/* It has been written in parts, which need not all have taken effect. */
	bool parted;
};

static struct block *blocks;
static u64 ticks = 1, durable_before;
/* When a read first showed that an acknowledged write is lost. */
static u64 loss_seen;

u64 tick(void)
{
	return ++ticks;
}

static void append(struct block *block, struct version version)
{
	if (!(block->count & (block->count - 1)))
		block->versions = realloc(block->versions,
					  (2 * block->count + 1) *
						  sizeof(*block->versions));
	block->versions[block->count++] = version;
}

void contents_init(void)
{
	u32 spot;

	blocks = calloc(shape.nr_spots, sizeof(*blocks));
	for (spot = 0; spot < shape.nr_spots; spot++)
		append(&blocks[spot], (struct version){ ZEROS, 1, true });
}

/* The first word names the write and the place; the rest follows from it. */
__attribute__((no_sanitize("address", "undefined"))) static void
fill_sector(u32 place, u32 value, u64 *words)
{
	u64 name = (u64)value << 32 | place;
	u64 step = value == ZEROS ? 0 : scramble(name), word = 0;
	unsigned int i;

	words[0] = value == ZEROS ? 0 : name;
	for (i = 1; i < SECTOR_WORDS; i++)
		words[i] = word += step;
}

void contents_fill(u32 spot, u32 value, void *data)
{
	unsigned int i;

	for (i = 0; i < RG_BLOCK_SECTORS; i++)
		fill_sector(spot * RG_BLOCK_SECTORS + i, value,
			    (u64 *)data + i * SECTOR_WORDS);
}

bool contents_busy(u32 spot)
{
	return blocks[spot].busy;
}

void contents_begin_write(u32 spot, u32 value, bool in_parts)
{
	blocks[spot].parted |= in_parts;
	append(&blocks[spot], (struct version){ .value = value });
	blocks[spot].busy = true;
}

void contents_end_write(u32 spot, enum write_result result)
{
	struct block *block = &blocks[spot];
	struct version *version = &block->versions[block->count - 1];

	block->busy = false;
	block->changed = tick();
	if (result == WRITE_FAILED)
		block->unsettled = true;
	if (result < WRITE_CACHED)
		return;
	block->unsettled = false;
	version->acknowledged = block->changed;
	version->durable = result == WRITE_DURABLE;
}

void contents_flushed(u64 start)
{
	if (loss_seen && loss_seen < start)
		fail("a flush succeeds although a write before it is lost");
	durable_before = max(durable_before, start);
}

u64 contents_durable_before(void)
{
	return durable_before;
}

static bool is_durable(const struct version *version, u64 before)
{
	return version->acknowledged &&
	       (version->durable || version->acknowledged < before);
}

void contents_crash(void)
{
	struct version *version;
	struct block *block;

	for (block = blocks; block < blocks + shape.nr_spots; block++) {
		for (version = &block->versions[block->count - 1];
		     !is_durable(version, durable_before); version--) {
			version->acknowledged = 0;
			block->interrupted = true;
		}
		block->busy = false;
		block->unsettled = false;
	}
	loss_seen = 0;
}

/* The oldest version that a read may return. */
static u32 oldest(const struct block *block, const struct reading *reading,
		  bool after_loss)
{
	const struct version *version = &block->versions[block->count - 1];

	while (!version->acknowledged ||
	       version->acknowledged > reading->start ||
	       (after_loss && !is_durable(version, reading->durable_before)))
		version--;
	return version - block->versions;
}

static bool among(const struct block *block, u32 first, u32 value)
{
	for (; first < block->count; first++)
		if (block->versions[first].value == value)
			return true;
	return false;
}

__attribute__((noreturn)) static void refuse(u32 spot, u32 first,
					     const char *found)
{
	const struct block *block = &blocks[spot];
	char allowed[128];
	size_t used = 0;

	for (; first < block->count && used < sizeof(allowed) - 16; first++)
		used += sprintf(allowed + used, " %u",
				block->versions[first].value);
	fail("wrong data: block %llu (stripe %llu) reads as %s, and may hold write%s (0 is zeros)",
	     block_at(spot), stripe_at(spot / shape.geo.stripe_blocks), found,
	     allowed);
}

static bool may_be_torn(const struct block *block, u32 first,
			const struct reading *reading)
{
	if (block->busy || block->changed > reading->start)
		return true;
	return (block->interrupted || block->unsettled ||
		reading->may_have_lost) &&
	       (uses_bitmap() || block->parted || reading->in_parts ||
		among(block, first, ZEROS));
}

void contents_check(u32 spot, const void *data, const struct reading *reading)
{
	struct block *block = &blocks[spot];
	u32 first = oldest(block, reading, false), value = 0, i;
	u32 floor = oldest(block, reading, reading->may_have_lost);
	u64 expected[SECTOR_WORDS];
	const u64 *words = data;
	bool torn = false;
	char found[32];

	for (i = 0; i < RG_BLOCK_SECTORS; i++, words += SECTOR_WORDS) {
		torn |= i && value != words[0] >> 32;
		value = words[0] >> 32;
		fill_sector(spot * RG_BLOCK_SECTORS + i, value, expected);
		if (memcmp(words, expected, sizeof(expected)))
			refuse(spot, first, "garbage");
		if (among(block, first, value))
			continue;
		if (!among(block, floor, value)) {
			sprintf(found, "write %u", value);
			refuse(spot, floor, found);
		}
		loss_seen = loss_seen ?: tick();
	}
	if (torn && !may_be_torn(block, floor, reading))
		refuse(spot, floor, "a mix of writes");
	if (!torn && reading->binding && !reading->may_have_lost &&
	    first + 1 < block->count && !block->busy && !block->unsettled &&
	    block->changed < reading->start)
		append(block, (struct version){ value, tick(), false });
}
