// SPDX-License-Identifier: GPL-2.0-only
/* struct rg_disks over open devices. */
#include "disks/legs.h"

#include <sys/random.h>

#include "disks/signature.h"
#include "disks/spare_label.h"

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
	struct device *device = legs->devices[leg];

	if (!device || device_write(device, block, count, buffer) ||
	    (durable && device_flush(device)))
		rg_bit_set(legs->write_failed.bits, leg);
}

static int wait_for_writes(struct rg_disks *disks, const struct rg_legs *flush,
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
	return 0;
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

static void drop_stores(struct legs *legs)
{
	rg_change_destroy(legs->change);
	rg_store_destroy(legs->source);
	rg_store_destroy(legs->store);
	legs->change = NULL;
	legs->source = NULL;
}

void legs_destroy(struct legs *legs)
{
	unsigned int leg;

	if (!legs)
		return;
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		device_close(legs->devices[leg]);
	drop_stores(legs);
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
	struct rg_request *request = &legs->request;
	int result = 0;

	drop_stores(legs);
	legs->store = cli_need(rg_store_create(&legs->disks));
	if (request->restripe || request->resize)
		result = rg_change_plan(&legs->change, legs->store, request,
					error);
	if (result || legs->change)
		return result;
	result = rg_store_probe(legs->store, request, error);
	if (result || !legs->store->super.state.reshape.size)
		return result;
	legs->source = cli_need(rg_store_create(&legs->disks));
	rg_request_source(&legs->source_request, request, legs->store);
	return rg_store_probe(legs->source, &legs->source_request, error);
}

int legs_inspect(struct legs *legs, struct rg_error *error)
{
	int result = rg_store_inspect(legs->store, &legs->request, error);

	if (result || !legs->source)
		return result;
	result = rg_store_inspect(legs->source, &legs->source_request, error);
	legs->store->failed = legs->source->failed;
	return result;
}

static bool has_magic_at(const struct device *device, u64 block)
{
	u8 buffer[RG_BLOCK_SIZE];

	return !device_read(device, block, 1, buffer) &&
	       rg_has_magic(buffer, RG_SUPER_MAGIC);
}

bool device_has_superblock(const struct device *device)
{
	return has_magic_at(device, RG_SUPER_A) ||
	       has_magic_at(device, RG_SUPER_B);
}

int super_geometry(const char *source, const struct rg_super *super,
		   struct rg_code **code, struct rg_geometry *geo)
{
	struct rg_shape shape = super->shape;
	struct rg_error error = {
		"the volume's generator matrix is not the one that its spec gives"
	};
	struct rg_error why;

	if (rg_code_create(code, &shape.spec, &super->terms, &why))
		return cli_fail("%s: %s", source, why.text);
	if ((*code)->checksum == super->code_checksum &&
	    !rg_shape_settle(&shape, *code, &error) &&
	    !rg_geometry_init(geo, &shape, &super->extents, *code, &error)) {
		if (!rg_geometry_place(geo, &super->segments, &error))
			return 0;
		rg_geometry_exit(geo);
	}
	rg_code_destroy(*code);
	*code = NULL;
	return cli_fail("%s: %s", source, error.text);
}

/*
 * Other tools do not know our superblocks, so copy B often outlives a mkfs or
 * a new partition table. Taking such a disk for a leg would destroy them.
 */
static void check_for_reuse(struct candidate *candidate)
{
	struct cli_text signature;

	if (candidate->label.kind != RG_LABEL_MEMBER ||
	    candidate->label.generation_a ||
	    !signature_find(candidate->device, &signature))
		return;
	candidate->reused = true;
	candidate->label.kind = rg_refuse(
		&candidate->why, RG_LABEL_FOREIGN,
		"was a leg once, but now holds %s (if by mistake, %s)",
		signature.text,
		signature_is_empty_table(candidate->device) ?
			"'regenctl assemble --force --readonly' reads its volume, and 'wipefs --all --force' makes it a leg again" :
			"'regenctl extract --force' reads what is left of its volume");
}

/* The label outlives a mkfs too, so it counts only while nothing else is there. */
static void check_for_spare(struct candidate *candidate)
{
	struct cli_text signature;

	candidate->is_spare =
		candidate->label.kind == RG_LABEL_BLANK &&
		spare_label_read(candidate->device, candidate->spare_of) &&
		!signature_find(candidate->device, &signature);
	if (candidate->is_spare)
		snprintf(candidate->why.text, sizeof(candidate->why.text),
			 "is a hot spare of the volume %s",
			 cli_uuid(candidate->spare_of).text);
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
	check_for_reuse(candidate);
	check_for_spare(candidate);
	free(alone);
	free(buffer);
	return candidate;
}

bool device_is_spare(const struct device *device, u8 *uuid)
{
	struct candidate *candidate;
	bool is_spare;

	if (!spare_label_read(device, uuid))
		return false;
	candidate = candidate_read((struct device *)device);
	is_spare = candidate->is_spare;
	free(candidate);
	return is_spare;
}

void candidate_free(struct candidate *candidate)
{
	if (candidate)
		device_close(candidate->device);
	free(candidate);
}
