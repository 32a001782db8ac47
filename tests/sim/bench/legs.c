// SPDX-License-Identifier: GPL-2.0-only
#include "bench/legs.h"

#include <stdlib.h>

#include "bench/settings.h"
#include "core/chance.h"
#include "core/history.h"

struct leg_request {
	struct drive_request timing;
	struct disk_request *request;
	struct sim_timer arrival;
	struct leg_request *next;
};

/*
 * A rotating disk has no FUA, and Linux sends it one flush at a time, on behalf
 * of all the flushes and FUA writes that have gathered since the last began.
 */
struct leg {
	struct sim_timer timer;
	struct drive drive;
	uint64_t delay;
	struct drive_request flush;
	struct leg_request *flushing, *gathered;
};

struct traffic leg_traffic[MAX_DISKS];
bool legs_timed;

static struct leg legs[MAX_DISKS];

uint64_t legs_now(void)
{
	return sim_now / settings.slow;
}

static void await_drive(struct leg *leg)
{
	uint64_t next = drive_next_event(&leg->drive);

	if (next == DRIVE_IDLE)
		return;
	next *= settings.slow;
	sim_timer_start(&leg->timer, next > sim_now ? next - sim_now : 0);
}

static void answer(struct leg *leg, struct leg_request *own)
{
	disk_answer(own->request, leg->delay);
	free(own);
}

static void start_flush(struct leg *leg)
{
	if (leg->flushing || !leg->gathered)
		return;
	leg->flushing = leg->gathered;
	leg->gathered = NULL;
	leg->flush = (struct drive_request){ .op = DRIVE_FLUSH };
	drive_submit(&leg->drive, &leg->flush, legs_now());
}

static void join_flush(struct leg *leg, struct leg_request *own)
{
	struct leg_request **link = &leg->gathered;

	while (*link)
		link = &(*link)->next;
	*link = own;
	start_flush(leg);
}

static void end_flush(struct leg *leg)
{
	struct leg_request *own;

	while ((own = leg->flushing)) {
		leg->flushing = own->next;
		answer(leg, own);
	}
	start_flush(leg);
}

static void collect(struct sim_timer *timer)
{
	struct leg *leg = (struct leg *)timer;
	struct drive_request *ended;

	while ((ended = drive_collect(&leg->drive, legs_now()))) {
		struct leg_request *own = (struct leg_request *)ended;

		if (ended == &leg->flush)
			end_flush(leg);
		else if (own->request->fua && !ended->fua)
			join_flush(leg, own);
		else
			answer(leg, own);
	}
	await_drive(leg);
}

static void count(struct traffic *traffic, enum drive_model model,
		  const struct drive_request *request)
{
	traffic->requests[request->op]++;
	traffic->bytes[request->op] += request->bytes;
	traffic->fua_writes += request->fua;
	if (request->op != DRIVE_FLUSH)
		traffic->least_time += drive_least_time(model, request->bytes);
}

static void arrive(struct sim_timer *timer)
{
	struct leg_request *own =
		(void *)((char *)timer - offsetof(struct leg_request, arrival));
	struct leg *leg = &legs[own->request->disk->number];
	bool rotating = leg->drive.model == DRIVE_ROTATING;

	own->timing.fua &= !rotating;
	if (rotating && own->timing.op == DRIVE_FLUSH)
		join_flush(leg, own);
	else
		drive_submit(&leg->drive, &own->timing, legs_now());
	await_drive(leg);
}

static void serve(struct disk_request *request)
{
	static const enum drive_op ops[] = { [DISK_READ] = DRIVE_READ,
					     [DISK_WRITE] = DRIVE_WRITE,
					     [DISK_FLUSH] = DRIVE_FLUSH };
	struct leg *leg = &legs[request->disk->number];
	struct leg_request *own;

	if (request->op == DISK_DISCARD)
		fail("a discard reaches a leg that takes none");
	if (!legs_timed) {
		disk_answer(request, 0);
		return;
	}
	own = calloc(1, sizeof(*own));
	own->request = request;
	own->timing = (struct drive_request){
		.op = ops[request->op],
		.fua = request->fua,
		.offset = request->block * DISK_BLOCK,
		.bytes = (uint64_t)request->count * DISK_BLOCK,
	};
	count(&leg_traffic[request->disk->number], leg->drive.model,
	      &own->timing);
	own->arrival.fire = arrive;
	if (settings.jitter)
		sim_timer_start(&own->arrival, chance_below(settings.jitter));
	else
		arrive(&own->arrival);
}

struct disk *leg_create(enum drive_model model, uint64_t bytes)
{
	struct disk *disk = disk_create(bytes / DISK_BLOCK,
					model == DRIVE_NVME ? TIMING_FLASH :
							      TIMING_ROTATING);
	struct leg *leg = &legs[disk->number];

	disk->discards = false;
	disk->serve = serve;
	leg->timer.fire = collect;
	leg->drive.model = model;
	leg->drive.size = bytes;
	return disk;
}

void leg_delay(struct disk *disk, uint64_t delay)
{
	legs[disk->number].delay = delay * settings.slow;
}
