// SPDX-License-Identifier: GPL-2.0-only
#include "disks/runtime.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define DIRECTORY "/run/regenctl"
#define LOCK DIRECTORY "/lock"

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
static bool hold_path(dev_t number, enum hold hold, struct device_path *path)
{
	char sequence[24], owner[24];

	if (!device_attribute(number, "diskseq", sequence, sizeof(sequence)) &&
	    !device_attribute(number, "../diskseq", sequence, sizeof(sequence)))
		return false;
	if (!device_attribute(number, "pid", owner, sizeof(owner)) &&
	    !device_attribute(number, "../pid", owner, sizeof(owner)))
		owner[0] = '\0';
	snprintf(path->text, sizeof(path->text), DIRECTORY "/%s-%u:%u-%s-%s",
		 hold == HOLD_FAILED ? "failed" : "released", major(number),
		 minor(number), sequence, owner);
	return true;
}

void runtime_set_hold(dev_t number, enum hold hold)
{
	struct device_path path;
	enum hold kind;

	mkdir(DIRECTORY, 0700);
	for (kind = HOLD_RELEASED; kind <= HOLD_FAILED; kind++) {
		if (!hold_path(number, kind, &path))
			return;
		if (hold == HOLD_NONE)
			unlink(path.text);
		else if (hold == kind && mknod(path.text, S_IFREG | 0600, 0) &&
			 errno != EEXIST)
			cli_note("cannot create %s: %m", path.text);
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
