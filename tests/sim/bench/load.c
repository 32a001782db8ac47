// SPDX-License-Identifier: GPL-2.0-only
#include "bench/load.h"

#include "core/chance.h"
#include "core/history.h"
#include "kernel/machine.h"

static struct sim_waiters request_ended;
static u64 in_flight;

static void end_request(int error)
{
	if (error)
		fail("a request fails with %d", error);
	in_flight--;
	sim_wake(&request_ended);
}

static void await_at_most(u64 count)
{
	while (in_flight > count)
		sim_wait(&request_ended, FOREVER);
}

static void flush(void)
{
	await_at_most(0);
	if (mapper_request(REQUEST_FLUSH, false, 0, 0, NULL))
		fail("a flush fails");
}

u64 load_run(const struct load *load, u64 start, u64 bytes)
{
	u64 places =
		bytes / load->request_bytes / (load->pieces ? LOAD_PIECES : 1);
	u64 requests = load->requests ?: places, i;
	u32 blocks = load->request_bytes / RG_BLOCK_SIZE;
	/* All data is zero, so requests may share their memory. */
	void *data = calloc(1, load->request_bytes);

	for (i = 0; i < requests; i++) {
		u64 place = load->random ? chance_below(places) : i % places;

		if (load->pieces)
			start = load->pieces[chance_below(LOAD_PIECES)];
		await_at_most(load->depth - 1);
		in_flight++;
		mapper_submit(load->write ? REQUEST_WRITE : REQUEST_READ,
			      start / RG_BLOCK_SIZE + place * blocks, blocks,
			      data, end_request);
		if (load->sync)
			flush();
	}
	await_at_most(0);
	if (load->write && !load->sync)
		flush();
	free(data);
	return requests;
}
