// SPDX-License-Identifier: GPL-2.0-only
#include "core/drive.h"

#include <math.h>
#include <stddef.h>

#define ROTATING_RATE 200000000
#define BYTE_TIME (1e9 / ROTATING_RATE)
#define REVOLUTION (60e9 / 7200)
#define TRACK_BYTES (REVOLUTION / BYTE_TIME)
#define SHORTEST_SEEK 1e6
#define LONGEST_SEEK 15e6
#define CACHE_BYTES (32 << 20)
/* A request this soon after the last is served as if it had been queued. */
#define GRACE 1000000
/* The share of its wait that counts for a request, so that none starves. */
#define READ_AGEING 0.02
#define WRITE_AGEING 0.002

#define NVME_RATE 3000000000
#define NVME_REQUEST_TIME 2000
#define NVME_LATENCY 80000
#define NVME_FLUSH_TIME 200000

uint64_t drive_rate(enum drive_model model)
{
	return model == DRIVE_NVME ? NVME_RATE : ROTATING_RATE;
}

uint64_t drive_least_time(enum drive_model model, uint64_t bytes)
{
	uint64_t time = bytes * 1e9 / drive_rate(model);

	if (model == DRIVE_NVME && time < NVME_REQUEST_TIME)
		return NVME_REQUEST_TIME;
	return time;
}

static void append(struct drive_list *list, struct drive_request *request)
{
	request->next = NULL;
	*(list->first ? &list->last->next : &list->first) = request;
	list->last = request;
}

static struct drive_request *pop(struct drive_list *list)
{
	struct drive_request *request = list->first;

	list->first = request->next;
	return request;
}

static void answer_at(struct drive *drive, struct drive_request *request,
		      uint64_t due)
{
	struct drive_request **link = &drive->answered.first;

	request->due = due;
	if (!*link || drive->answered.last->due <= due) {
		append(&drive->answered, request);
		return;
	}
	while ((*link)->due <= due)
		link = &(*link)->next;
	request->next = *link;
	*link = request;
}

static void serve_nvme(struct drive *drive, struct drive_request *request,
		       uint64_t now)
{
	uint64_t due = now;

	if (request->op != DRIVE_FLUSH) {
		if (drive->busy_until < now)
			drive->busy_until = now;
		drive->busy_until +=
			drive_least_time(DRIVE_NVME, request->bytes);
		due = drive->busy_until + NVME_LATENCY;
	}
	if (request->op == DRIVE_FLUSH || request->fua)
		due += NVME_FLUSH_TIME;
	answer_at(drive, request, due);
}

/* From busy_until, until the head is over @offset. */
static double positioning_time(const struct drive *drive, uint64_t offset)
{
	double gap = (double)offset - drive->head, seek = 0, turns;

	if (gap >= 0 && gap <= TRACK_BYTES)
		return gap * BYTE_TIME;
	if (fabs(gap) >= TRACK_BYTES)
		seek = SHORTEST_SEEK + (LONGEST_SEEK - SHORTEST_SEEK) *
					       sqrt(fabs(gap) / drive->size);
	turns = offset / TRACK_BYTES - (drive->busy_until + seek) / REVOLUTION;
	return seek + (turns - floor(turns)) * REVOLUTION;
}

static void start_access(struct drive *drive, uint64_t now)
{
	struct drive_access *access, *best = drive->accesses, chosen;
	double least = INFINITY;

	if (now > drive->busy_until + GRACE)
		drive->busy_until = now;
	for (access = best; access < drive->accesses + drive->nr_accesses;
	     access++) {
		double waited = (double)drive->busy_until - access->since;
		double cost =
			positioning_time(drive, access->offset) -
			waited * (access->read ? READ_AGEING : WRITE_AGEING);

		if (cost < least) {
			least = cost;
			best = access;
		}
	}
	chosen = *best;
	*best = drive->accesses[0];
	drive->accesses[0] = chosen;
	drive->busy_until += (uint64_t)(positioning_time(drive, chosen.offset) +
					chosen.bytes * BYTE_TIME);
	drive->head = chosen.offset + chosen.bytes;
	drive->working = true;
}

static void answer(struct drive *drive, struct drive_request *request,
		   uint64_t now)
{
	drive->admitted--;
	answer_at(drive, request, now);
}

static void end_access(struct drive *drive, uint64_t now)
{
	const struct drive_access *access = drive->accesses;

	if (access->read) {
		answer(drive, access->read, now);
	} else {
		drive->nr_cached--;
		drive->cached_bytes -= access->bytes;
	}
	drive->accesses[0] = drive->accesses[--drive->nr_accesses];
	drive->working = false;
}

static void add_access(struct drive *drive, struct drive_request *request,
		       uint64_t now)
{
	drive->accesses[drive->nr_accesses++] = (struct drive_access){
		.read = request->op == DRIVE_READ ? request : NULL,
		.offset = request->offset,
		.bytes = request->bytes,
		.since = now,
		.number = drive->nr_writes,
	};
}

static void begin_flush(struct drive *drive, struct drive_request *request)
{
	request->covers = drive->nr_writes;
	append(&drive->flushing, request);
}

static bool admit(struct drive *drive, uint64_t now)
{
	struct drive_request *request;

	if (!drive->outside.first || drive->admitted == DRIVE_QUEUE_DEPTH)
		return false;
	request = pop(&drive->outside);
	drive->admitted++;
	if (request->op == DRIVE_READ)
		add_access(drive, request, now);
	else if (request->op == DRIVE_WRITE)
		append(&drive->without_room, request);
	else
		begin_flush(drive, request);
	return true;
}

static bool cache_write(struct drive *drive, uint64_t now)
{
	struct drive_request *request = drive->without_room.first;

	if (!request || drive->nr_cached == DRIVE_CACHE_ENTRIES ||
	    (drive->nr_cached &&
	     drive->cached_bytes + request->bytes > CACHE_BYTES))
		return false;
	pop(&drive->without_room);
	drive->nr_writes++;
	drive->nr_cached++;
	drive->cached_bytes += request->bytes;
	add_access(drive, request, now);
	if (request->fua)
		begin_flush(drive, request);
	else
		answer(drive, request, now);
	return true;
}

static bool end_flush(struct drive *drive, uint64_t now)
{
	const struct drive_request *request = drive->flushing.first;
	unsigned int i;

	if (!request)
		return false;
	for (i = 0; i < drive->nr_accesses; i++)
		if (!drive->accesses[i].read &&
		    drive->accesses[i].number <= request->covers)
			return false;
	answer(drive, pop(&drive->flushing), now);
	return true;
}

/* Does all that takes no time. */
static void settle(struct drive *drive, uint64_t now)
{
	while (cache_write(drive, now) || end_flush(drive, now) ||
	       admit(drive, now))
		;
	if (!drive->working && drive->nr_accesses)
		start_access(drive, now);
}

/* The head does not wait for a caller who comes late. */
static void catch_up(struct drive *drive, uint64_t now)
{
	while (drive->working && drive->busy_until <= now) {
		end_access(drive, now);
		settle(drive, drive->busy_until);
	}
}

void drive_submit(struct drive *drive, struct drive_request *request,
		  uint64_t now)
{
	if (drive->model == DRIVE_NVME) {
		serve_nvme(drive, request, now);
		return;
	}
	catch_up(drive, now);
	append(&drive->outside, request);
	settle(drive, now);
}

struct drive_request *drive_collect(struct drive *drive, uint64_t now)
{
	catch_up(drive, now);
	if (drive->answered.first && drive->answered.first->due <= now)
		return pop(&drive->answered);
	return NULL;
}

uint64_t drive_next_event(const struct drive *drive)
{
	if (drive->answered.first)
		return drive->answered.first->due;
	return drive->working ? drive->busy_until : DRIVE_IDLE;
}
