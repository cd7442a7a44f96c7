/* Runs the shim's place_of for place_test.go, on each five arguments. An empty text is none. */
#include <stdio.h>

#include "place.h"

int main(int argc, char **argv)
{
	for (char **a = argv + 1; a + 5 <= argv + argc; a += 5) {
		struct call call = { a[0], *a[1] ? a[1] : NULL, *a[2] ? a[2] : NULL, *a[3] == 't', *a[4] == 't' };
		printf("%d", place_of(&call));
	}
	return 0;
}
