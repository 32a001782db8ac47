// SPDX-License-Identifier: GPL-2.0-only
#include "recording.h"

#include <err.h>

#define SECTOR_WORDS 64
#define READ_BYTES (16 << 20)

static_assert(TRACE_FIRST_JUNK_BLOCK == RG_MAP_START, "as ram_add() does");

static u8 discarded[RG_BLOCK_SIZE];

static size_t read_file(const char *path, u8 **bytes)
{
	FILE *file = fopen(path, "r");
	size_t size = 0;

	while (file && !feof(file) && !ferror(file)) {
		*bytes = realloc(*bytes, size + READ_BYTES);
		assert(*bytes);
		size += fread(*bytes + size, 1, READ_BYTES, file);
	}
	if (!file || ferror(file))
		err(2, "%s", path);
	fclose(file);
	return size;
}

static struct ram_history *history_of(struct recording *recording,
				      const struct trace_event *event)
{
	return event->device == TRACE_VOLUME ? &recording->volume :
					       &recording->legs;
}

static int compare_time(const void *time, const void *write)
{
	return *(const u32 *)time -
	       ((const struct ram_write *)write)->submitted;
}

static struct ram_write *submitted_at(const struct ram_history *history,
				      u32 time)
{
	return bsearch(&time, history->writes, history->count,
		       sizeof(*history->writes), compare_time);
}

static void submit(struct recording *recording, const struct trace_event *event)
{
	struct ram_write *write = ram_history_add(history_of(recording, event));

	write->device = event->device;
	write->block = event->block;
	write->count = event->count;
	write->data = (const u8 *)(event + 1);
	if (event->type != TRACE_WRITE) {
		write->data = event->type == TRACE_ZEROES ? ram_zeros :
							    discarded;
		write->stride = 0;
	}
}

static void complete(struct recording *recording,
		     const struct trace_event *request, u32 submitted)
{
	struct ram_history *history = history_of(recording, request);
	struct ram_write *write;

	if (request->type == TRACE_FLUSH) {
		ram_history_flush(history, request->device, submitted);
		return;
	}
	write = submitted_at(history, submitted);
	write->completed = history->clock;
	if (request->fua)
		write->durable = history->clock;
}

struct recording *recording_load(const char *path)
{
	struct recording *recording = calloc(1, sizeof(*recording));
	size_t size = read_file(path, &recording->bytes), at = 0;
	const struct trace_event **events =
		calloc(size / sizeof(**events) + 1, sizeof(*events));

	memset(discarded, TRACE_DISCARDED, sizeof(discarded));
	ram_init(&recording->blank, 0);
	for (int leg = 0; leg < TRACE_LEGS; leg++)
		ram_add(&recording->blank, TRACE_LEG_BLOCKS, TRACE_JUNK(leg));
	for (u32 time = 1; at + sizeof(**events) <= size; time++) {
		const struct trace_event *event =
			(void *)(recording->bytes + at);

		events[time] = event;
		recording->legs.clock = recording->volume.clock = time;
		if (event->type == TRACE_DONE)
			complete(recording, events[event->about], event->about);
		else if (event->type != TRACE_FLUSH)
			submit(recording, event);
		if (event->device == TRACE_VOLUME && !recording->start)
			recording->start = time;
		at += sizeof(*event);
		if (event->type == TRACE_WRITE && event->device != TRACE_VOLUME)
			at += event->count * RG_BLOCK_SIZE;
	}
	if (at != size || !recording->start)
		errx(2, "%s is cut short, or has no request to the volume",
		     path);
	free(events);
	return recording;
}

void recording_free(struct recording *recording)
{
	ram_exit(&recording->blank);
	free(recording->legs.writes);
	free(recording->volume.writes);
	free(recording->bytes);
	free(recording);
}

struct rig *recording_crash(const struct recording *recording, u32 time,
			    u64 seed)
{
	struct rig *rig = rig_clone(&recording->blank, seed);

	ram_apply(&rig->ram, &recording->legs, time);
	return rig;
}

/* A discard must zero only the regions, or stripes, that it covers wholly. */
static bool takes_effect(const struct ram_write *write, u32 block,
			 const struct rg_geometry *geo)
{
	u32 region = geo->stripe_blocks
		     << (geo->extents.fine_map ? 0 : geo->extents.region_shift);
	u32 first = block - block % region;

	return write->data != discarded ||
	       (first >= write->block &&
		first + region <= write->block + write->count);
}

void oracle_init(struct oracle *oracle, const struct recording *recording,
		 u32 time, const struct rg_geometry *geo)
{
	const struct ram_history *requests = &recording->volume;

	*oracle = (struct oracle){
		.requests = requests,
		.time = time,
		.sectors_apart = geo->shape.consistency != RG_JOURNAL,
		.blocks = calloc(geo->extents.stripes * geo->stripe_blocks,
				 sizeof(*oracle->blocks)),
	};
	for (u32 i = 0; i < requests->count; i++) {
		const struct ram_write *write = &requests->writes[i];

		for (u32 n = 0; write->submitted <= time && n < write->count;
		     n++) {
			struct block_limits *limits =
				&oracle->blocks[write->block + n];

			if (!recording->reshapes &&
			    !takes_effect(write, write->block + n, geo))
				continue;
			if (write->durable <= time &&
			    !(recording->reshapes && write->data == discarded))
				limits->durable = write->submitted;
			if (!write->stride)
				limits->zeros =
					max(limits->zeros, write->completed);
		}
	}
}

void oracle_exit(struct oracle *oracle)
{
	free(oracle->blocks);
}

/* The time of the write that @words are of, 0 for zeros, else RAM_NEVER. */
static u32 author_of(const u64 *words, u32 sector)
{
	u32 time = words[0] >> 32;
	u64 expected = time ? trace_pattern(time, sector, 0) : 0;
	u64 step = time ? trace_pattern(time, sector, 1) - expected : 0;
	u64 difference = 0;

	for (unsigned int i = 0; i < SECTOR_WORDS; i++, expected += step)
		difference |= words[i] ^ expected;
	return difference ? RAM_NEVER : time;
}

static int judge_author(const struct oracle *oracle, u32 block, u32 author,
			struct rg_error *error)
{
	const struct block_limits *limits = &oracle->blocks[block];
	const struct ram_write *write = submitted_at(oracle->requests, author);

	if (author && (!write || author > oracle->time))
		return rg_refuse(error, -EIO,
				 "block %u holds data that nobody wrote",
				 block);
	if ((author ? write->completed : limits->zeros) < limits->durable)
		return rg_refuse(
			error, -EIO,
			"block %u holds the write of time %u (0 is zeros), but that of time %u was durable",
			block, author, limits->durable);
	return 0;
}

int oracle_judge(const struct oracle *oracle, u32 first, u32 count,
		 const u8 *data, struct rg_error *error)
{
	const u64 *words = (const u64 *)data;
	u32 last = 0;

	for (u32 sector = first * RG_BLOCK_SECTORS;
	     sector < (first + count) * RG_BLOCK_SECTORS;
	     sector++, words += SECTOR_WORDS) {
		u32 author = author_of(words, sector);
		u32 block = sector / RG_BLOCK_SECTORS;
		bool inside = sector % RG_BLOCK_SECTORS;

		if (inside && author == last)
			continue;
		if (judge_author(oracle, block, author, error))
			return -EIO;
		if (inside && !oracle->sectors_apart)
			return rg_refuse(
				error, -EIO,
				"block %u holds parts of the writes of times %u and %u",
				block, last, author);
		last = author;
	}
	return 0;
}
