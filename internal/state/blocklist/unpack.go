package blocklist

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
)

var otherArchives = map[string]string{
	"PK\x03\x04":         "a zip archive",
	"7z\xbc\xaf\x27\x1c": "a 7-Zip archive",
	"\xfd7zXZ\x00":       "compressed with xz",
	"\x28\xb5\x2f\xfd":   "compressed with zstd",
	"BZh91AY&SY":         "compressed with bzip2",
	"Rar!\x1a\x07":       "a RAR archive",
	magic:                "a list that was imported already",
}

// unpack undoes gzip, going by content and not by the file's name.
func unpack(input io.Reader) (io.Reader, error) {
	buffered := bufio.NewReaderSize(input, sampleSize)
	head, err := buffered.Peek(len(magic))
	if err != nil && err != io.EOF {
		return nil, err
	}
	if bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, fmt.Errorf("its gzip header is damaged: %w", err)
		}
		return unzipped, nil
	}
	for mark, kind := range otherArchives {
		if bytes.HasPrefix(head, []byte(mark)) {
			return nil, fmt.Errorf("it is %s, and only text and gzip are read: unpack it first, or into a pipe", kind)
		}
	}
	return buffered, nil
}
