package store

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestRowsComeBackWholeAndInOrder(t *testing.T) {
	for _, count := range []int{0, 1, rowsInPack - 1, rowsInPack, rowsInPack + 1, 2*rowsInPack + 7} {
		var (
			rows      Rows
			want, got []Row
			names     []string
		)
		for i := range count {
			account := Dossier{Name: fmt.Sprint("u", i), Owner: fmt.Sprint("o", i%3), DisabledNote: strings.Repeat("two\nlines ", i%700)}
			row, _, err := account.Row()
			if err == nil {
				err = rows.Add(row)
			}
			if err != nil {
				t.Fatal(err)
			}
			want, names = append(want, row), append(names, account.Name)
		}
		// A transaction that is tried again reads them twice.
		for range 2 {
			got = nil
			err := rows.Each(func(row Row) error {
				got = append(got, row)
				return nil
			})
			if err != nil || !slices.Equal(got, want) {
				t.Fatalf("%d rows came back as %d, or changed: %v", count, len(got), err)
			}
		}
		if rows.Len() != count || !slices.Equal(slices.Collect(rows.Names()), names) {
			t.Errorf("%d rows: the count or the names are wrong", count)
		}
	}
}
