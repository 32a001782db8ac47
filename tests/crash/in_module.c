// SPDX-License-Identifier: GPL-2.0-only
/* Puts a crash state on the recorder's legs and lets the module recover it. */
#include <err.h>
#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "state.h"

#define LEG_PATH "/dev/mapper/leg%u"

static u8 buffer[TRACE_LEG_BLOCKS * RG_BLOCK_SIZE] __aligned(RG_BLOCK_SIZE);

static void restore_leg(const struct state *state, unsigned int leg)
{
	const u8 **blank = state->recording->blank.devices[leg].table;
	const u8 **table = state->rig->ram.devices[leg].table;
	char path[32];
	int fd;

	sprintf(path, LEG_PATH, leg);
	fd = open(path, O_WRONLY | O_DIRECT);
	for (u32 first = 0, end; first < TRACE_LEG_BLOCKS; first = end + 1) {
		ssize_t bytes = 0;

		for (end = first;
		     end < TRACE_LEG_BLOCKS && table[end] != blank[end];
		     end++) {
			memcpy(buffer + bytes, table[end], RG_BLOCK_SIZE);
			bytes += RG_BLOCK_SIZE;
		}
		if (bytes &&
		    pwrite(fd, buffer, bytes, first * RG_BLOCK_SIZE) != bytes)
			err(2, "%s", path);
	}
	if (fsync(fd) || close(fd))
		err(2, "%s", path);
}

static void spoil_leg(const struct state *state, int trace, unsigned int leg)
{
	const struct ram_device *device = &state->rig->ram.devices[leg];

	for (u32 i = 0; i < device->nr_bad_blocks; i++) {
		struct trace_event bad = { .device = leg,
					   .block = device->bad_blocks[i] };

		if (ioctl(trace, TRACE_SPOIL, &bad))
			err(2, TRACE_PATH);
	}
}

static void restore_legs(const struct state *state)
{
	struct trace_event restored = { .type = TRACE_FLUSH,
					.device = TRACE_VOLUME };
	int trace = open(TRACE_PATH, O_RDONLY);

	if (ioctl(trace, TRACE_RESET))
		err(2, TRACE_PATH);
	for (unsigned int leg = 0; leg < TRACE_LEGS; leg++) {
		restore_leg(state, leg);
		spoil_leg(state, trace, leg);
	}
	if (ioctl(trace, TRACE_MARK, &restored) < 0)
		err(2, TRACE_PATH);
	close(trace);
}

static bool create_volume(const struct rig *rig)
{
	const struct rg_shape *shape = &rig->request.shape;
	bool replacing = rig->request.legs[RG_REPLACEMENT].blocks;
	FILE *table = popen("dmsetup create vol && dmsetup mknodes vol", "w");
	char spec[RG_SPEC_BYTES];

	rg_spec_format(&shape->spec, spec);
	fprintf(table, "0 %llu regen %s %u %u",
		rg_usable_sectors(&rig->store->geo, &rig->store->super.state),
		spec, shape->chunk_blocks * RG_BLOCK_SECTORS, shape->legs);
	for (unsigned int leg = 0; leg < shape->legs; leg++) {
		if (rig->request.legs[leg].blocks)
			fprintf(table, " " LEG_PATH, rig->ram.device_of[leg]);
		else
			fprintf(table, " -");
	}
	fprintf(table, " %d layout:%s spares:%u consistency:%s dedicated:%s",
		4 + replacing, rg_layout_names[shape->layout], shape->spares,
		rg_consistency_names[shape->consistency],
		shape->dedicated ? "on" : "off");
	if (replacing)
		fprintf(table, " replace:%u:" LEG_PATH,
			rig->request.replacement_slot,
			rig->ram.device_of[RG_REPLACEMENT]);
	fprintf(table, "\n");
	return !pclose(table);
}

static int check_volume(struct state *state)
{
	const struct rg_geometry *geo = &state->rig->store->geo;
	u32 blocks = rg_usable_sectors(geo, &state->rig->store->super.state) /
		     RG_BLOCK_SECTORS;
	int fd = open("/dev/mapper/vol", O_RDONLY | O_DIRECT), result;
	struct rg_error *error = &state->rig->error;
	struct oracle oracle;

	assert(blocks <= TRACE_LEG_BLOCKS);
	oracle_init(&oracle, state->recording, state->time, geo);
	if (read(fd, buffer, blocks * RG_BLOCK_SIZE) != blocks * RG_BLOCK_SIZE)
		result = rg_refuse(error, -EIO, "reading the volume: %m");
	else
		result = oracle_judge(&oracle, 0, blocks, buffer, error);
	oracle_exit(&oracle);
	close(fd);
	return result;
}

int state_recover_in_module(struct state *state)
{
	static struct recording *recovery;
	int result = state_choose_legs(state);
	struct rig *rig = state->rig;
	u32 time;

	if (result)
		return result;
	restore_legs(state);
	if (!create_volume(rig))
		return rg_refuse(&rig->error, -EIO, "the module refused it");
	result = check_volume(state);
	if (system("dmsetup remove vol"))
		errx(2, "the volume cannot be stopped");
	if (result)
		return result;

	/* The new state's blocks lie in this, so it stays until the next. */
	if (recovery)
		recording_free(recovery);
	recovery = recording_load(TRACE_PATH);
	time = recovery->start +
	       ram_below(&rig->ram, recovery->legs.clock - recovery->start + 1);
	state->rig = recording_crash(recovery, time, ram_random(&rig->ram));
	state->crashed_again = true;
	rig_destroy(rig);
	return 0;
}
