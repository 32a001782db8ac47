// SPDX-License-Identifier: GPL-2.0-only
/* struct rg_disks over open devices. */
#include "legs.h"

#include <sys/random.h>

static struct legs *legs_of(struct rg_disks *disks)
{
	return (struct legs *)((char *)disks - offsetof(struct legs, disks));
}

static int read_blocks(struct rg_disks *disks, unsigned int leg, u64 block,
		       u32 count, void *buffer)
{
	const struct device *device = legs_of(disks)->devices[leg];

	return device ? device_read(device, block, count, buffer) : -ENODEV;
}

static void write_blocks(struct rg_disks *disks, unsigned int leg, u64 block,
			 u32 count, const void *buffer, bool durable)
{
	struct legs *legs = legs_of(disks);
	const struct device *device = legs->devices[leg];

	if (!device || device_write(device, block, count, buffer) ||
	    (durable && device_flush(device)))
		rg_bit_set(legs->write_failed.bits, leg);
}

static void wait_for_writes(struct rg_disks *disks, const struct rg_legs *flush,
			    struct rg_legs *failed)
{
	struct legs *legs = legs_of(disks);
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		const struct device *device = legs->devices[leg];

		if (rg_bit_test(legs->write_failed.bits, leg) ||
		    (flush && rg_bit_test(flush->bits, leg) &&
		     (!device || device_flush(device))))
			rg_bit_set(failed->bits, leg);
		rg_bit_clear(legs->write_failed.bits, leg);
	}
}

static void fill_randomly(struct rg_disks *disks, void *buffer, size_t bytes)
{
	(void)disks;
	if (getrandom(buffer, bytes, 0) != (ssize_t)bytes)
		exit(cli_fail("no random numbers: %m"));
}

struct legs *legs_create(void)
{
	struct legs *legs = cli_need(calloc(1, sizeof(*legs)));

	legs->disks = (struct rg_disks){
		.read = read_blocks,
		.write = write_blocks,
		.wait = wait_for_writes,
		.random = fill_randomly,
	};
	return legs;
}

void legs_destroy(struct legs *legs)
{
	unsigned int leg;

	if (!legs)
		return;
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		device_close(legs->devices[leg]);
	rg_store_destroy(legs->store);
	free(legs);
}

void legs_set(struct legs *legs, unsigned int leg, struct device *device)
{
	device_close(legs->devices[leg]);
	legs->devices[leg] = device;
	legs->request.legs[leg] = (struct rg_offered_leg){
		.blocks = device ? device->blocks : 0,
		.name = device ? device->path : NULL,
	};
}

int legs_probe(struct legs *legs, struct rg_error *error)
{
	rg_store_destroy(legs->store);
	legs->store = cli_need(rg_store_create(&legs->disks));
	return rg_store_probe(legs->store, &legs->request, error);
}

struct candidate *candidate_read(struct device *device)
{
	struct candidate *candidate = cli_need(calloc(1, sizeof(*candidate)));
	void *buffer = cli_alloc(RG_DISKS_MAX_BLOCKS * RG_BLOCK_SIZE);
	struct legs *alone = legs_create();

	candidate->device = device;
	alone->devices[0] = device;
	rg_label_read(&alone->disks, 0, device->blocks, buffer,
		      &candidate->label, &candidate->super, &candidate->why);
	if (candidate->label.kind == RG_LABEL_TOO_NEW) {
		struct rg_error cause = candidate->why;

		snprintf(candidate->why.text, sizeof(candidate->why.text),
			 "is too new: %.200s", cause.text);
	}
	free(alone);
	free(buffer);
	return candidate;
}

void candidate_free(struct candidate *candidate)
{
	if (candidate)
		device_close(candidate->device);
	free(candidate);
}
