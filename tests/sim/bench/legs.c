// SPDX-License-Identifier: GPL-2.0-only
#include "bench/legs.h"

#include <stdlib.h>

#include "core/history.h"

struct leg {
	struct sim_timer timer;
	struct drive drive;
	uint64_t delay;
};

struct leg_request {
	struct drive_request timing;
	struct disk_request *request;
};

struct traffic leg_traffic[MAX_DISKS];
bool legs_timed;

static struct leg legs[MAX_DISKS];

static void await_drive(struct leg *leg)
{
	uint64_t next = drive_next_event(&leg->drive);

	if (next != DRIVE_IDLE)
		sim_timer_start(&leg->timer,
				next > sim_now ? next - sim_now : 0);
}

static void collect(struct sim_timer *timer)
{
	struct leg *leg = (struct leg *)timer;
	struct leg_request *own;

	while ((own = (void *)drive_collect(&leg->drive, sim_now))) {
		disk_answer(own->request, leg->delay);
		free(own);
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
	own = malloc(sizeof(*own));
	own->request = request;
	own->timing = (struct drive_request){
		.op = ops[request->op],
		.fua = request->fua,
		.offset = request->block * DISK_BLOCK,
		.bytes = (uint64_t)request->count * DISK_BLOCK,
	};
	count(&leg_traffic[request->disk->number], leg->drive.model,
	      &own->timing);
	drive_submit(&leg->drive, &own->timing, sim_now);
	await_drive(leg);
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
	legs[disk->number].delay = delay;
}
