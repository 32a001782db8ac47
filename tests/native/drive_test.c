// SPDX-License-Identifier: GPL-2.0-only
/* The disk models do what docs/performance.md says. All times are virtual. */
#include "../sim/core/drive.h"
#include "test.h"

#define MIB (1ULL << 20)
#define SIZE 16000000000000
#define MILLISECOND 1000000

static struct drive drive;
static u64 now;

static void start(enum drive_model model)
{
	drive = (struct drive){ .model = model, .size = SIZE };
	now = 0;
}

static void submit(struct drive_request *request, enum drive_op op, u64 offset,
		   u64 bytes)
{
	*request = (struct drive_request){ .op = op,
					   .offset = offset,
					   .bytes = bytes };
	drive_submit(&drive, request, now);
}

static struct drive_request *await(void)
{
	struct drive_request *request;

	while (!(request = drive_collect(&drive, now))) {
		now = drive_next_event(&drive);
		CHECK(now != DRIVE_IDLE);
	}
	return request;
}

static u64 time_of(enum drive_op op, u64 offset, u64 bytes)
{
	struct drive_request request;
	u64 before = now;

	submit(&request, op, offset, bytes);
	CHECK(await() == &request);
	return now - before;
}

static u64 anywhere(void)
{
	return test_random() % (SIZE / 4096) * 4096;
}

static double random_reads_a_second(unsigned int depth)
{
	struct drive_request requests[64];
	unsigned int i;

	start(DRIVE_ROTATING);
	for (i = 0; i < depth; i++)
		submit(&requests[i], DRIVE_READ, anywhere(), 4096);
	for (i = 0; i < 20000; i++)
		submit(await(), DRIVE_READ, anywhere(), 4096);
	return i * 1e9 / now;
}

TEST(a_gap_costs_its_transfer_and_a_step_back_a_revolution)
{
	start(DRIVE_ROTATING);
	CHECK_EQ(time_of(DRIVE_READ, 0, 1000000), 5 * MILLISECOND);
	CHECK_EQ(time_of(DRIVE_READ, 1200000, 200000), 2 * MILLISECOND);
	CHECK_EQ(time_of(DRIVE_READ, 1200000, 200000) / 1000, 8333);
}

TEST(random_reads_pay_a_seek_and_half_a_revolution)
{
	/* The mean root of the distance between two random places is 8/15. */
	double expected = 1000 / (1 + 14 * 8.0 / 15 + 8.333 / 2 + 0.02);
	double alone = random_reads_a_second(1);
	double queued = random_reads_a_second(16);

	CHECK(alone > 0.98 * expected && alone < 1.02 * expected);
	CHECK(queued > 1.5 * alone);
	/* The disk sees only 16 of them. */
	CHECK(random_reads_a_second(64) < 1.02 * queued);
}

TEST(the_cache_takes_writes_until_it_is_full_and_a_flush_drains_it)
{
	unsigned int i;

	start(DRIVE_ROTATING);
	for (i = 0; i < 32; i++)
		CHECK_EQ(time_of(DRIVE_WRITE, i * MIB, MIB), 0);
	CHECK_EQ(time_of(DRIVE_WRITE, i * MIB, MIB), 5 * MIB);
	CHECK_EQ(time_of(DRIVE_FLUSH, 0, 0), 32 * 5 * MIB);
	CHECK_EQ(time_of(DRIVE_FLUSH, 0, 0), 0);

	for (i = 0; i < 256; i++)
		CHECK_EQ(time_of(DRIVE_WRITE, anywhere(), 4096), 0);
	CHECK(time_of(DRIVE_WRITE, anywhere(), 4096) > 0);
}

TEST(fua_waits_for_all_earlier_writes)
{
	struct drive_request request = {
		.op = DRIVE_WRITE, .fua = true, .offset = MIB, .bytes = 4096
	};

	start(DRIVE_ROTATING);
	CHECK_EQ(time_of(DRIVE_WRITE, 0, MIB), 0);
	drive_submit(&drive, &request, now);
	await();
	CHECK_EQ(now, 5 * (MIB + 4096));
}

TEST(nvme_is_bound_by_latency_bytes_or_requests)
{
	static struct drive_request requests[1000];
	unsigned int i;

	start(DRIVE_NVME);
	CHECK_EQ(time_of(DRIVE_READ, 0, 4096), 82000);
	CHECK_EQ(time_of(DRIVE_WRITE, 0, 3000000), MILLISECOND + 80000);
	CHECK_EQ(time_of(DRIVE_FLUSH, 0, 0), 200000);

	start(DRIVE_NVME);
	for (i = 0; i < ARRAY_SIZE(requests); i++)
		submit(&requests[i], DRIVE_READ, anywhere(), 4096);
	while (i--)
		await();
	CHECK_EQ(now, 2 * MILLISECOND + 80000);
}
