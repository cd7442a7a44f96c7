//go:build bench

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"
)

// processorTime is that of a process and all below it, which other load on the machine barely changes.
func processorTime(pid string) (total time.Duration) {
	const (
		tick = 10 * time.Millisecond
		// After the name come utime, stime, cutime and cstime, from this field on.
		firstTime = 11
	)
	stat, err := os.ReadFile("/proc/" + pid + "/stat")
	if err != nil {
		return 0
	}
	for _, field := range strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))[firstTime : firstTime+4] {
		ticks, _ := strconv.Atoi(field)
		total += time.Duration(ticks) * tick
	}
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%s/task/*/children", pid))
	for _, list := range lists {
		children, _ := os.ReadFile(list)
		for _, child := range strings.Fields(string(children)) {
			total += processorTime(child)
		}
	}
	return total
}

func liveBytes() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapInuse + stats.StackInuse
}
