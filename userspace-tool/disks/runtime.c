// SPDX-License-Identifier: GPL-2.0-only
#include "disks/runtime.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define DIRECTORY "/run/regenctl"
#define LOCK DIRECTORY "/lock"
#define MONITOR DIRECTORY "/monitor"

static int lock = -1;

int runtime_lock(void)
{
	mkdir(DIRECTORY, 0700);
	lock = open(LOCK, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	if (lock < 0 || flock(lock, LOCK_EX))
		return cli_fail("cannot lock " LOCK
				": %m; /run must be writable");
	return 0;
}

void runtime_unlock(void)
{
	if (lock >= 0)
		close(lock);
	lock = -1;
}

/*
 * The kernel gives a disk a new sequence number each time it appears. An NBD
 * device keeps its number, but has a new owner with each connection.
 */
static bool note_path(dev_t number, const char *kind, struct device_path *path)
{
	char sequence[24], owner[24];

	if (!device_attribute(number, "diskseq", sequence, sizeof(sequence)) &&
	    !device_attribute(number, "../diskseq", sequence, sizeof(sequence)))
		return false;
	if (!device_attribute(number, "pid", owner, sizeof(owner)) &&
	    !device_attribute(number, "../pid", owner, sizeof(owner)))
		owner[0] = '\0';
	snprintf(path->text, sizeof(path->text), DIRECTORY "/%s-%u:%u-%s-%s",
		 kind, major(number), minor(number), sequence, owner);
	return true;
}

static bool hold_path(dev_t number, enum hold hold, struct device_path *path)
{
	return note_path(number, hold == HOLD_FAILED ? "failed" : "released",
			 path);
}

static void create_note(const struct device_path *path)
{
	mkdir(DIRECTORY, 0700);
	if (mknod(path->text, S_IFREG | 0600, 0) && errno != EEXIST)
		cli_note("cannot create %s: %m", path->text);
}

void runtime_set_hold(dev_t number, enum hold hold)
{
	struct device_path path;
	enum hold kind;

	for (kind = HOLD_RELEASED; kind <= HOLD_FAILED; kind++) {
		if (!hold_path(number, kind, &path))
			return;
		if (hold == HOLD_NONE)
			unlink(path.text);
		else if (hold == kind)
			create_note(&path);
	}
}

enum hold runtime_hold(dev_t number)
{
	struct device_path path;
	enum hold kind;

	for (kind = HOLD_FAILED; kind > HOLD_NONE; kind--)
		if (hold_path(number, kind, &path) && !access(path.text, F_OK))
			break;
	return kind;
}

void runtime_note_step_in(dev_t number)
{
	struct device_path path;

	if (note_path(number, "stepped-in", &path))
		create_note(&path);
}

bool runtime_take_step_in(dev_t number)
{
	struct device_path path;

	return note_path(number, "stepped-in", &path) && !unlink(path.text);
}

void runtime_enlist_monitor(void)
{
	int fd;

	mkdir(DIRECTORY, 0700);
	fd = open(MONITOR, O_RDONLY | O_CREAT | O_CLOEXEC, 0600);
	if (fd >= 0)
		flock(fd, LOCK_SH);
}

bool runtime_is_monitored(void)
{
	int fd = open(MONITOR, O_RDONLY | O_CLOEXEC);
	bool held = fd >= 0 && flock(fd, LOCK_EX | LOCK_NB);

	if (fd >= 0)
		close(fd);
	return held;
}
