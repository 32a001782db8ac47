/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A set of open devices as the legs of one volume. The tool puts each question
 * to the same code that the module runs, so the two agree and the user sees the
 * cause of a refusal without the kernel's log.
 *
 *	legs = legs_create();
 *	status = legs_gather_paths(legs, paths, count, DEVICE_READ);
 *	legs->request.readonly = true;
 *	if (!status && legs_probe(legs, &error))
 *		status = cli_fail("%s", error.text);
 *	legs_destroy(legs);
 */
#ifndef REGENCTL_LEGS_H
#define REGENCTL_LEGS_H

#include "disks/device.h"
#include "format/change.h"

struct legs {
	struct rg_disks disks;
	/* By slot, then the replacement. NULL where a leg is missing. */
	struct device *devices[RG_MAX_MEMBERS];
	struct rg_request request;
	/* Made by legs_probe(), or by whoever needs one on @disks. */
	struct rg_store *store;
	/* In the middle of a reshape: the volume that it copies from. */
	struct rg_store *source;
	struct rg_request source_request;
	/* What the request would change, if it asks for a resize or a reshape. */
	struct rg_change *change;
	/* After gathering, the newest superblock as it is on its leg. */
	struct rg_super newest;
	/* Written by repair-receive since then, which @newest cannot know. */
	struct rg_legs repaired;
	struct rg_legs write_failed;
	/* legs_screen() left out a read-only device. */
	bool write_protected;
	/* The devices given that have holes, whether they became legs or not. */
	unsigned int copies;
};

struct legs *legs_create(void);
/* Closes the devices too. */
void legs_destroy(struct legs *legs);

/* Takes over @device, or with NULL takes the leg out, and updates the request. */
void legs_set(struct legs *legs, unsigned int leg, struct device *device);

/* rg_store_probe() on a fresh store. Returns its errno and prints nothing. */
int legs_probe(struct legs *legs, struct rg_error *error);
/* rg_store_inspect() after that. Both take in the source of a reshape. */
int legs_inspect(struct legs *legs, struct rg_error *error);

/* A device and what it says of itself. */
struct candidate {
	struct device *device;
	struct rg_label label;
	/* For a member only. */
	struct rg_super super;
	/* For anything else: "is blank", "cannot be read" and so on. */
	struct rg_error why;
	/* Foreign, over a leg whose second superblock is in @label and @super. */
	bool reused;
	/* Blank, but for the label of a hot spare of the volume @spare_of. */
	bool is_spare;
	u8 spare_of[RG_UUID_BYTES];
};

/* A quick look for the magic number, intact or not. */
bool device_has_superblock(const struct device *device);

/* Reads one block of most disks. Sets @uuid to that of the spare's volume. */
bool device_is_spare(const struct device *device, u8 *uuid);

/* The code and geometry of one superblock, from @source, checked as untrusted. */
int super_geometry(const char *source, const struct rg_super *super,
		   struct rg_code **code, struct rg_geometry *geo);

/* Takes over @device. */
struct candidate *candidate_read(struct device *device);
void candidate_free(struct candidate *candidate);

/* The leg that @label is in the volume of @super, or RG_NO_LEG. */
unsigned int legs_find_member(const struct rg_super *super,
			      const struct rg_label *label);

/*
 * Puts @candidates, in any order, into their slots by identity, taking over
 * their devices, and fills in the request but for its flags and its length. The
 * volume is the one with the most legs here. Strangers, older copies, replaced
 * and damaged legs are named and left out. Two copies of a leg that cannot be
 * told apart are refused.
 */
int legs_gather(struct legs *legs, struct candidate **candidates, int count);

/* The same for paths. One that cannot be opened is named and left out. */
int legs_gather_paths(struct legs *legs, char **paths, int count,
		      enum device_mode mode);

/* What else a gathering may use, to get at the data of a damaged volume. */
struct rescue {
	/* "DEV=FILE" for each device that ddrescue copied, with its map. */
	struct cli_operands maps;
	/* Reused legs, which serve only if the data needs them. */
	enum {
		REUSED_NONE,
		REUSED_UNDER_EMPTY_TABLE,
		REUSED_ALL,
	} reused;
};

int legs_rescue_paths(struct legs *legs, char **paths, int count,
		      enum device_mode mode, const struct rescue *rescue);

/*
 * Names and takes out the gathered legs that the request, with its flags set,
 * must start without. @named says that the operator listed them.
 */
int legs_screen(struct legs *legs, bool named);
/* Refuses if all that remain left long ago, and would pass for the volume. */
int legs_check_current(const struct legs *legs);

#endif
