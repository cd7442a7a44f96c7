package store

import (
	"bufio"
	"bytes"
	"compress/flate"
	"errors"
	"iter"
	"strings"
)

const rowsInPack = 2000

// Rows are accounts that wait for one transaction. Beyond a few they are held
// compressed, since a roster's would not fit in the daemon's memory.
type Rows struct {
	rows []Row
	// packs have the records of the first rows, a line each. JSON escapes its own line ends.
	packs [][]byte
}

// Add puts a row after the others.
func (r *Rows) Add(row Row) error {
	r.rows = append(r.rows, row)
	loose := r.rows[len(r.packs)*rowsInPack:]
	if len(loose) < rowsInPack {
		return nil
	}
	var pack bytes.Buffer
	packer, err := flate.NewWriter(&pack, flate.BestSpeed)
	if err != nil {
		return err
	}
	for i := range loose {
		_, writeErr := packer.Write([]byte(loose[i].record + "\n"))
		loose[i].record, err = "", errors.Join(err, writeErr)
	}
	err = errors.Join(err, packer.Close())
	r.packs = append(r.packs, bytes.Clone(pack.Bytes()))
	return err
}

// Len is the number of rows.
func (r *Rows) Len() int { return len(r.rows) }

// Names gives the accounts' names, in order.
func (r *Rows) Names() iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, row := range r.rows {
			if !yield(row.name) {
				return
			}
		}
	}
}

// Each visits the rows in order, until the first error.
func (r *Rows) Each(visit func(Row) error) error {
	var records *bufio.Reader
	for i, row := range r.rows {
		if pack := i / rowsInPack; pack < len(r.packs) {
			if i%rowsInPack == 0 {
				records = bufio.NewReader(flate.NewReader(bytes.NewReader(r.packs[pack])))
			}
			line, err := records.ReadString('\n')
			if err != nil {
				return err
			}
			row.record = strings.TrimSuffix(line, "\n")
		}
		if err := visit(row); err != nil {
			return err
		}
	}
	return nil
}
