package main

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"strconv"
	"strings"
)

// pamshim/frame.h describes the format and owns these numbers.
const (
	frameVersion = 1
	frameMax     = 16384
	messageMax   = 6143
)

type field byte

const (
	fieldEnd field = iota
	fieldCall
	fieldWaitMilliseconds
	fieldAccount
	fieldAccountExists
	fieldService
	fieldRemoteHost
	fieldTTY
	fieldRealUID
	fieldPassword
	fieldOldPassword
	fieldCode
	fieldPasswordUsed
	fieldForced
	fieldBatch
	fieldSudoUser
	fieldKnowsPlace
	fieldCodeUnanswered
)

const (
	fieldVerdict field = 64 + iota
	fieldMessage
	fieldAccess
	fieldAccessMessage
	fieldSessionMax
)

// A frame is one message to or from the shim.
type frame map[field][]byte

var errBadFrame = errors.New("the frame is too long or of an unknown version")

func readFrame(in *bufio.Reader) (frame, error) {
	version, err := in.ReadByte()
	if err != nil {
		return nil, err
	}
	fields := frame{}
	for size := 1; version == frameVersion && size < frameMax; {
		tag, err := in.ReadByte()
		if err != nil || field(tag) == fieldEnd {
			return fields, err
		}
		var length [2]byte
		if _, err := io.ReadFull(in, length[:]); err != nil {
			return nil, err
		}
		value := make([]byte, binary.BigEndian.Uint16(length[:]))
		if _, err := io.ReadFull(in, value); err != nil {
			return nil, err
		}
		fields[field(tag)] = value
		size += 1 + len(length) + len(value)
	}
	return nil, errBadFrame
}

func (f frame) encode() []byte {
	out := []byte{frameVersion}
	for tag, value := range f {
		value = value[:min(len(value), messageMax)]
		out = append(out, byte(tag))
		out = binary.BigEndian.AppendUint16(out, uint16(len(value))) //nolint:gosec // cut to size above
		out = append(out, value...)
	}
	return append(out, byte(fieldEnd))
}

func (f frame) has(tag field) bool {
	_, found := f[tag]
	return found
}

// text is valid UTF-8, which protobuf demands of a string.
func (f frame) text(tag field) string {
	return strings.ToValidUTF8(string(f[tag]), "\uFFFD")
}

func (f frame) number(tag field) *uint32 {
	number, err := strconv.ParseUint(string(f[tag]), 10, 32)
	if err != nil {
		return nil
	}
	return new(uint32(number))
}
