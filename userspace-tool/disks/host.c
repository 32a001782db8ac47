// SPDX-License-Identifier: GPL-2.0-only
#include "disks/host.h"

#include <unistd.h>
#include <uuid/uuid.h>

#define MACHINE_ID_DIGITS 32
/* The hooks put a copy of the real system's here. */
#define INITRAMFS_MACHINE_ID "/etc/regenctl/machine-id"

/* The machine ID is meant to stay private, so only a hash of it is stored. */
UUID_DEFINE(HASH_NAMESPACE, 0x6d, 0x1f, 0x83, 0x52, 0x0b, 0xc4, 0x4e, 0x79,
	    0x9a, 0x36, 0xe1, 0x58, 0x27, 0xd0, 0xaf, 0x64);

static bool read_word(const char *path, char word[RG_HOST_NAME_BYTES])
{
	FILE *file = fopen(path, "re");
	bool found = file && fscanf(file, "%63s", word) == 1;

	if (file)
		fclose(file);
	return found;
}

static bool read_machine_id(const char *path, char id[RG_HOST_NAME_BYTES])
{
	return read_word(path, id) &&
	       strspn(id, "0123456789abcdef") == MACHINE_ID_DIGITS;
}

static bool is_own_name(const char *name)
{
	return *name && rg_host_name_is_valid(name) &&
	       strncmp(name, "localhost", strlen("localhost"));
}

/* An initramfs has not yet told the kernel. */
static void find_name(char name[RG_HOST_NAME_BYTES])
{
	if (!gethostname(name, RG_HOST_NAME_BYTES) && is_own_name(name))
		return;
	if (!read_word("/etc/hostname", name) || !is_own_name(name))
		*name = '\0';
}

bool host_identify(struct rg_host *host)
{
	char id[RG_HOST_NAME_BYTES];

	*host = (struct rg_host){};
	find_name(host->name);
	if (!read_machine_id(INITRAMFS_MACHINE_ID, id)) {
		/* There, systemd makes up a machine ID at each boot. */
		if (!access("/etc/initrd-release", F_OK))
			return false;
		if (!read_machine_id("/etc/machine-id", id))
			strcpy(id, host->name);
	}
	if (*id)
		uuid_generate_sha1(host->id, HASH_NAMESPACE, id, strlen(id));
	return *id;
}
