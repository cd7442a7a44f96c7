package blocklist

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"

	"uwpolicy/internal/base/textfile"
)

const (
	sampleSize  = 64 << 10
	maxLine     = 1 << 20 // the hashes in a potfile can be long
	maxPassword = 512     // the most that pam_unix takes
	sha1Digits  = 40
	ntlmDigits  = 32
)

// reader turns lines into keys. Its errors name a line but never quote it.
type reader struct {
	Result
	keys *keySet
	line int
}

func readList(input io.Reader, format Format, keys *keySet) (Result, error) {
	unpacked, err := unpack(input)
	if err != nil {
		return Result{}, err
	}
	text := bufio.NewReaderSize(textfile.NewExactReader(unpacked), maxLine)
	r := reader{keys: keys}
	if r.Format = format; format == "" {
		head, _ := text.Peek(sampleSize) // The decoder gives its error again when that place is read.
		r.Format = detectFormat(head)
	}
	for more := true; more; {
		r.line++
		if more, err = r.readLine(text); err != nil {
			return Result{}, fmt.Errorf("line %d: %w", r.line, err)
		}
		if err := keys.err(); err != nil {
			return Result{}, err
		}
	}
	return r.Result, nil
}

func (r *reader) readLine(text *bufio.Reader) (more bool, err error) {
	line, err := text.ReadSlice('\n')
	switch {
	case bytes.IndexByte(line, 0) >= 0:
		return false, errors.New("it holds a NUL byte, so this is not a text file")
	case errors.Is(err, bufio.ErrBufferFull):
		return false, fmt.Errorf("it is longer than the limit of %d bytes", maxLine)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return false, errors.New("the file is cut short here")
	case err != nil && err != io.EOF:
		return false, err
	}
	return err == nil, r.addLine(bytes.TrimRight(line, "\r\n"))
}

func (r *reader) addLine(line []byte) (err error) {
	switch {
	case r.Format == Plain:
		r.addEntry(string(line))
	case isRemark(line):
	case r.Format == Potfile:
		err = r.addCracked(string(line))
	default:
		err = r.addHash(line)
	}
	if err != nil && r.Entries == 0 && r.TitleLine == 0 && isTitle(line) {
		r.TitleLine = r.line
		return nil
	}
	return err
}

func (r *reader) addHash(line []byte) error {
	line = bytes.TrimLeft(line, " \t\"")
	digits := bytes.IndexAny(line, ":,; \t\"")
	if digits < 0 {
		digits = len(line)
	}
	if digits != sha1Digits && digits != ntlmDigits {
		return errors.New("it is not a SHA-1 hash of 40 hex digits or an NTLM hash of 32; if these are passwords, use --format plain")
	}
	var sum [sha1Digits / 2]byte
	if _, err := hex.Decode(sum[:], line[:digits]); err != nil {
		return errors.New("its hash has a character that is not a hex digit")
	}
	if len(bytes.Trim(line[digits:], ":,; \t\"0123456789")) > 0 {
		return errors.New("what follows its hash is not a count; if it is a password, use --format potfile")
	}
	kind := sha1Keys
	if digits == ntlmDigits {
		kind = ntlmKeys
	}
	r.keys.add(kind, binary.BigEndian.Uint64(sum[:]))
	r.Entries++
	return nil
}

// addCracked can't tell a colon after a salt from one in the password, so it
// adds both readings.
func (r *reader) addCracked(line string) error {
	_, password, ok := strings.Cut(line, ":")
	if !ok {
		return errors.New("it is not HASH:password, as the lines of a potfile are")
	}
	r.addEntry(password)
	if last := strings.LastIndexByte(password, ':'); last >= 0 {
		r.addPassword(decodeHex(password[last+1:]))
	}
	return nil
}

func (r *reader) addEntry(entry string) {
	switch password := decodeHex(entry); {
	case len(password) > maxPassword:
		r.TooLong++
	case strings.TrimSpace(password) != "":
		r.Entries++
		r.addPassword(password)
	}
}

// addPassword adds every reading of what may be a stray space or an old encoding.
func (r *reader) addPassword(password string) {
	if !utf8.ValidString(password) {
		r.keys.addPassword(password)
		password, _ = charmap.Windows1252.NewDecoder().String(password) // It maps every byte.
	}
	password = norm.NFC.String(password)
	trimmed := strings.TrimSpace(password)
	if trimmed == "" {
		return
	}
	r.keys.addPassword(password)
	if trimmed != password {
		r.keys.addPassword(trimmed)
	}
}

// decodeHex undoes the $HEX[…] in which crackers write unusual passwords.
func decodeHex(entry string) string {
	if digits, ok := strings.CutPrefix(entry, "$HEX["); ok && strings.HasSuffix(digits, "]") {
		if decoded, err := hex.DecodeString(digits[:len(digits)-1]); err == nil {
			return string(decoded)
		}
	}
	return entry
}
