// SPDX-License-Identifier: GPL-2.0-only
#include <dlfcn.h>

#include "cpu.h"

#define LIBRARY "libisal.so.2"

static void *open_library(const char *where)
{
	/* An installed prefix, then the places that its build systems use. */
	static const char *const places[] = { ".", "lib", ".libs", "bin" };
	char path[PATH_MAX];
	void *library;
	size_t i;

	for (i = 0; where && i < ARRAY_SIZE(places); i++) {
		snprintf(path, sizeof(path), "%s/%s/" LIBRARY, where,
			 places[i]);
		library = dlopen(path, RTLD_NOW);
		if (library)
			return library;
	}
	library = dlopen(where ? where : LIBRARY, RTLD_NOW);
	if (!library)
		die("cannot load ISA-L: %s\nInstall libisal2, or name a build's %s or its directory.",
		    dlerror(), LIBRARY);
	return library;
}

static void *find(void *library, const char *name)
{
	void *symbol = dlsym(library, name);

	if (!symbol)
		die("this is not ISA-L: %s", dlerror());
	return symbol;
}

/* Older releases tell their version only by their name: 2.30 is .so.2.0.30. */
static void find_version(struct isal *isal, void *library)
{
	const char *(*ask)(void) = dlsym(library, "isal_get_version_str");
	const char *name = strstr(isal->path, LIBRARY);
	unsigned int minor;

	if (ask)
		snprintf(isal->version, sizeof(isal->version), "%s", ask());
	else if (name && sscanf(name, LIBRARY ".0.%u", &minor) == 1)
		snprintf(isal->version, sizeof(isal->version), "2.%u", minor);
	else
		strcpy(isal->version, "unknown");
}

void isal_load(struct isal *isal, const char *where)
{
	void *library = open_library(where);
	Dl_info info;

	isal->gen_cauchy1_matrix = find(library, "gf_gen_cauchy1_matrix");
	isal->invert_matrix = find(library, "gf_invert_matrix");
	isal->init_tables = find(library, "ec_init_tables");
	isal->encode_data = find(library, "ec_encode_data");
	if (!dladdr(isal->encode_data, &info) ||
	    !realpath(info.dli_fname, isal->path))
		die("cannot tell which file ISA-L came from");
	find_version(isal, library);
}
