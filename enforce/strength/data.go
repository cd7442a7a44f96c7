package strength

import (
	"errors"

	"uwpolicy/enforce/strength/internal/tables"
)

//go:generate go run ./internal/gen

// builtIn gives the embedded data. A generated file declares its data method;
// until that file exists the method of noData stands in, so that a fresh clone
// builds. An embed.FS would allow that too, but only hands out copies.
type builtIn struct{ noData } //nolint:unused // Used until the data is made.

type noData struct{} //nolint:unused // See builtIn.

func (noData) data() string { return "" } //nolint:unused // See builtIn.

func loadTables() (tables.Tables, bool) {
	return tables.Decode(builtIn{}.data())
}

// Ready returns an error if the program was built without the word lists.
// Judge then refuses every password.
func Ready() error {
	if _, ok := loadTables(); !ok {
		return errors.New("this program was built without its word lists, or with stale ones: run `make data` and build it again")
	}
	return nil
}
