/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The simulated machine as its user sees it: it boots, has one mapped device,
 * and loses power. All but the first two functions are called from tasks.
 */
#ifndef SIM_MACHINE_H
#define SIM_MACHINE_H

#include <stddef.h>

#include "core/scheduler.h"

/* What the driver is told. Chance chooses at each boot what is 0 here. */
struct machine_size {
	unsigned int cpus;
	uint64_t ram_bytes;
};

extern struct machine_size machine_size;

/* Loads a fresh copy of the driver from the shared object at @path. */
void machine_power_on(const char *path);
/* After sim_run(): all that was in memory is gone. */
void machine_power_off(void);

int machine_init_module(void);
/* Fails the run if the driver leaves anything behind. */
void machine_exit_module(void);
void machine_announce_reboot(void);
void machine_announce_hibernation(bool over);

/*
 * One allocation in @odds fails, or none for 0. With 1 no thread can be started
 * either, and only what was set aside in advance is left.
 */
void machine_starve(unsigned int odds);

/* These do what dmsetup does, and return 0 or a negative errno. */
int mapper_load(uint64_t sectors, const char *table, bool readonly);
void mapper_clear(void);
void mapper_suspend(bool noflush);
/* A suspend that a signal interrupts. */
void mapper_begin_suspend_and_undo(uint64_t duration);
int mapper_resume(void);
void mapper_remove(void);
int mapper_message(const char *text, char *reply, size_t size);
/* False if there is no table. */
bool mapper_status(char *text, size_t size);
bool mapper_table(char *text, size_t size);

/* Whether a table that may write is resumed, or on its way there or back. */
bool mapper_may_write(void);
/* A table's destructor is running. */
bool mapper_is_destroying(void);
void mapper_await_event(uint64_t timeout);

enum request_kind {
	REQUEST_READ,
	REQUEST_WRITE,
	REQUEST_FLUSH,
	REQUEST_DISCARD,
	REQUEST_ZERO,
};

/* Waits for the end. -ENXIO means that the device has been removed. */
int mapper_request(enum request_kind kind, bool fua, uint64_t block,
		   uint32_t count, void *data);
int mapper_request_sectors(enum request_kind kind, bool fua, uint64_t sector,
			   uint32_t count, void *data);
/*
 * Reads or writes, and waits only as long as the target's map function does.
 * Neither the table nor its state may change before @done is called.
 */
void mapper_submit(enum request_kind kind, uint64_t block, uint32_t count,
		   void *data, void (*done)(int error));

#endif
