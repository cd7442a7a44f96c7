// Package docs reads the commands out of the manual's pages, so that a test can run them.
//
// Each ```console block holds commands that start with "$ ", and their output.
// Comments steer the test:
//
//	<!-- setup: SHELL -->           runs steps that the reader doesn't see
//	<!-- exits N -->                gives the exit status of the next block's commands
//	<!-- packages: a b -->          adds Debian packages to the host
//	<!-- without the package -->    starts with only the .deb, in the working folder
//	<!-- output is checked -->      holds every block to its output, whatever its numbers
package docs

import (
	"regexp"
	"strconv"
	"strings"
)

type page struct {
	packages       []string
	withoutPackage bool
	checksOutput   bool
	steps          []step
}

type step struct {
	command string
	exit    int
	output  []string
}

var (
	commentOrBlock = regexp.MustCompile("(?ms)<!--\\s*(.*?)\\s*-->|^( *)```console\n(.*?)^ *```")
	hereDocument   = regexp.MustCompile(`<<-?\s*['"]?(\w+)`)
)

func readPage(text string) (p page) {
	exit := 0
	for _, part := range commentOrBlock.FindAllStringSubmatch(text, -1) {
		comment, indent, block := part[1], part[2], part[3]
		if script, found := strings.CutPrefix(comment, "setup:"); found {
			p.steps = append(p.steps, step{command: script})
		} else if names, found := strings.CutPrefix(comment, "packages:"); found {
			p.packages = append(p.packages, strings.Fields(names)...)
		} else if status, found := strings.CutPrefix(comment, "exits "); found {
			exit, _ = strconv.Atoi(status) // a slip leaves 0, which the command then fails to give
		} else if block != "" {
			p.steps, exit = append(p.steps, readBlock(block, indent, exit)...), 0
		}
		p.withoutPackage = p.withoutPackage || comment == "without the package"
		p.checksOutput = p.checksOutput || comment == "output is checked"
	}
	return p
}

func readBlock(block, indent string, exit int) (steps []step) {
	terminator, continued := "", false
	for line := range strings.Lines(block) {
		line = strings.TrimSuffix(strings.TrimPrefix(line, indent), "\n")
		command, starts := strings.CutPrefix(line, "$ ")
		switch last := len(steps) - 1; {
		case terminator != "":
			steps[last].command += "\n" + line
			if line == terminator {
				terminator = ""
			}
			continue
		case continued:
			steps[last].command += "\n" + line
		case starts:
			steps = append(steps, step{command: command, exit: exit})
		case last >= 0:
			steps[last].output = append(steps[last].output, line)
			continue
		default:
			continue
		}
		continued = strings.HasSuffix(line, `\`)
		if match := hereDocument.FindStringSubmatch(line); match != nil {
			terminator = match[1]
		}
	}
	return steps
}

var numbersAndSpaces = regexp.MustCompile(`[\d\s]+`)

// missingOutput returns a line that the page shows and the command didn't print. "..." stands for any text.
func (s step) missingOutput(printed string) (line string, missing bool) {
	printed = numbersAndSpaces.ReplaceAllString(printed, "")
	for _, line := range s.output {
		for piece := range strings.SplitSeq(line, "...") {
			if !strings.Contains(printed, numbersAndSpaces.ReplaceAllString(piece, "")) {
				return line, true
			}
		}
	}
	return "", false
}
