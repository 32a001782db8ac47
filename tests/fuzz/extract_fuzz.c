// SPDX-License-Identifier: GPL-2.0-only
/* Runs the whole command, on image files in memory. */
#include <sys/mman.h>
#include <unistd.h>

#include "commands/commands.h"
#include "damage.h"

#define MAX_IMAGES 8

struct image {
	int fd;
	char path[32];
	/* The blocks that the file holds, or NULL where that is not known. */
	const u8 *table[RIG_LEG_BLOCKS];
};

int __real_rg_gf_init(const char *name, struct rg_error *error);
int __wrap_rg_gf_init(const char *name, struct rg_error *error);

/* Timing the vector kernels would take longer than all the rest of a run. */
int __wrap_rg_gf_init(const char *name, struct rg_error *error)
{
	static bool done;
	int result = done ? 0 : __real_rg_gf_init(name, error);

	done = true;
	return result;
}

static void update_image(struct image *image, const struct ram_device *device)
{
	if (!image->path[0]) {
		image->fd = memfd_create("leg", 0);
		sprintf(image->path, "/proc/self/fd/%d", image->fd);
	}
	for (u32 block = 0; block < RIG_LEG_BLOCKS; block++) {
		if (image->table[block] != device->table[block] &&
		    pwrite(image->fd, device->table[block], RG_BLOCK_SIZE,
			   block * RG_BLOCK_SIZE) != RG_BLOCK_SIZE)
			abort();
	}
}

int LLVMFuzzerTestOneInput(const u8 *input, size_t bytes)
{
	static struct image images[DAMAGE_VOLUMES][MAX_IMAGES];
	struct damaged volume = damage_volume(input, bytes, DAMAGE_ALL);
	char *argv[MAX_IMAGES + 5] = { "extract", "--output", "/dev/null" };
	const struct ram_disks *ram = &volume.rig->ram;
	int argc = 3, status;

	if (volume.force)
		argv[argc++] = "--force";
	for (unsigned int i = 0; i < ram->nr_devices; i++) {
		struct image *image = &images[volume.which][i];
		const u8 **sound = volume.sound->devices[i].table;

		update_image(image, &ram->devices[i]);
		/* Damaged blocks are freed, and their addresses used again. */
		for (u32 block = 0; block < RIG_LEG_BLOCKS; block++)
			image->table[block] = ram->devices[i].table[block] ==
							      sound[block] ?
						      sound[block] :
						      NULL;
		if (!i || volume.present & BIT(i))
			argv[argc++] = image->path;
	}
	status = cmd_extract(argc, argv);
	assert(!status || status == EXIT_FAILURE);
	rig_destroy(volume.rig);
	return 0;
}
