// SPDX-License-Identifier: GPL-2.0-only
#include "world/parts.h"

#include "core/chance.h"
#include "core/history.h"
#include "model/shape.h"

#define MOST_PARTS 5

struct whole {
	enum request_kind kind;
	bool fua;
	u64 sector;
	u8 *data;
	int result;
	unsigned int nr_running;
	struct sim_waiters ended;
};

/* In sectors, from the start of the whole. */
struct part {
	struct whole *whole;
	u32 start, end;
};

static void send_part(void *argument)
{
	const struct part *part = argument;
	struct whole *whole = part->whole;
	int result;

	if (one_in(2))
		sim_sleep(chance_scale(MICROSECOND, 20 * MILLISECOND));
	show(SHOW_REQUESTS, "    sectors %llu+%u", whole->sector + part->start,
	     part->end - part->start);
	result = mapper_request_sectors(
		whole->kind, whole->fua, whole->sector + part->start,
		part->end - part->start,
		whole->data ? whole->data + part->start * 512 : NULL);
	whole->result = whole->result ?: result;
	whole->nr_running--;
	sim_wake(&whole->ended);
}

int request_in_parts(enum request_kind kind, bool fua, uint64_t block,
		     uint32_t count, void *data)
{
	struct whole whole = { .kind = kind,
			       .fua = fua,
			       .sector = block * RG_BLOCK_SECTORS,
			       .data = data };
	u32 sectors = count * RG_BLOCK_SECTORS, start = 0, nr_parts = 0, i;
	struct part parts[MOST_PARTS];

	while (start < sectors) {
		u32 end = nr_parts == MOST_PARTS - 2 || one_in(4) ?
				  sectors :
				  start + chance_scale(1, sectors - start);

		parts[nr_parts++] = (struct part){ &whole, start, end };
		start = end;
	}
	/* It repeats what the others write, and must not undo any of it. */
	if (kind != REQUEST_READ && one_in(2)) {
		start = chance_below(sectors);
		parts[nr_parts++] = (struct part){
			&whole, start, start + chance_scale(1, sectors - start)
		};
	}
	whole.nr_running = nr_parts;
	for (i = 0; i < nr_parts; i++)
		sim_spawn("part", send_part, &parts[i]);
	while (whole.nr_running)
		sim_wait(&whole.ended, FOREVER);
	return whole.result;
}
