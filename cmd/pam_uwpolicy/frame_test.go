package main

import (
	"bufio"
	"bytes"
	"maps"
	"os"
	"regexp"
	"strconv"
	"testing"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"
)

func parse(raw []byte) (frame, error) { return readFrame(bufio.NewReader(bytes.NewReader(raw))) }

func TestAFrameIsReadWholeOrNotAtAll(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		tags := rapid.Map(rapid.ByteMin(1), func(tag byte) field { return field(tag) })
		sent := frame(rapid.MapOfN(tags, rapid.SliceOfN(rapid.Byte(), 0, 1024), 0, 15).Draw(t, "fields"))
		raw := sent.encode()
		if got, err := parse(raw); err != nil || !maps.EqualFunc(got, sent, bytes.Equal) {
			t.Fatalf("read %q, %v", got, err)
		}
		if got, err := parse(raw[:rapid.IntRange(0, len(raw)-1).Draw(t, "cut")]); err == nil {
			t.Fatalf("a cut frame was read as %q", got)
		}
	})
}

func TestFrameSizeLimit(t *testing.T) {
	for size, wantRead := range map[int]bool{frameMax: true, frameMax + 1: false} {
		const overhead = 2 + 3*3
		raw := frame{1: make([]byte, 6000), 2: make([]byte, 6000), 3: make([]byte, size-12000-overhead)}.encode()
		if _, err := parse(raw); len(raw) != size || (err == nil) != wantRead {
			t.Errorf("%d bytes: %v", len(raw), err)
		}
	}
}

func TestAnotherVersionIsRefused(t *testing.T) {
	if _, err := parse([]byte{frameVersion + 1, byte(fieldEnd)}); err == nil {
		t.Error("it was read")
	}
}

func TestTheLongestReplyFitsTheShim(t *testing.T) {
	long := make([]byte, 1<<17)
	raw := frame{
		fieldVerdict: []byte(verdictChangePassword), fieldAccess: []byte(verdictChangePassword),
		fieldMessage: long, fieldAccessMessage: long, fieldSessionMax: []byte("18446744073709551615"),
	}.encode()
	if len(raw) > frameMax {
		t.Errorf("it has %d bytes", len(raw))
	}
}

func TestNumbersAgreeWithTheShim(t *testing.T) {
	header, err := os.ReadFile("../../pamshim/frame.h")
	if err != nil {
		t.Fatal(err)
	}
	for name, ours := range map[string]int{
		"FRAME_VERSION": frameVersion, "FRAME_MAX": frameMax, "MESSAGE_MAX": messageMax + 1,
		// Ours are counted up, so the last of each run vouches for the rest.
		"FIELD_PASSWORD": int(fieldPassword), "FIELD_SUDO_USER": int(fieldSudoUser), "FIELD_SESSION_MAX": int(fieldSessionMax),
	} {
		if !regexp.MustCompile(name + ` (= )?` + strconv.Itoa(ours) + `\b`).Match(header) {
			t.Errorf("%s is not %d in frame.h", name, ours)
		}
	}
}

func FuzzReadFrame(f *testing.F) {
	f.Add(frame{fieldCall: []byte("success"), fieldAccount: []byte("\xff"), fieldRealUID: []byte("0")}.encode())
	f.Add([]byte{frameVersion, 1, 0xff, 0xff})
	f.Fuzz(func(t *testing.T, raw []byte) {
		request, err := parse(raw)
		if err != nil {
			return
		}
		if _, err := proto.Marshal(change(request)); err != nil {
			t.Errorf("the request can't be sent: %v", err)
		}
		if again, err := parse(request.encode()); err != nil || len(again) != len(request) {
			t.Errorf("read again as %q, %v", again, err)
		}
	})
}
