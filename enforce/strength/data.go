package strength

import (
	"errors"
	"sync"

	"uwpolicy/enforce/strength/internal/recipe"
	"uwpolicy/enforce/strength/internal/tables"
)

//go:generate go run ./internal/gen

// builtIn gives the tables. A generated file declares its data method, and embeds
// the full tables. Until that file exists the method of basicLists stands in, so
// that a fresh clone works. Once it does, the linker drops that with its lists.
type builtIn struct{ basicLists } //nolint:unused // Used until the data is made.

type basicLists struct{} //nolint:unused // See builtIn.

var basic struct {
	once sync.Once //nolint:unused // See builtIn.
	data string
}

func (basicLists) data() string { //nolint:unused // See builtIn.
	basic.once.Do(func() {
		if made, err := recipe.Basic(); err == nil {
			basic.data = string(made.Encode())
		}
	})
	return basic.data
}

func loadTables() (tables.Tables, bool) {
	return tables.Decode(builtIn{}.data())
}

// Ready returns an error if the program was built with stale word lists. Judge
// then returns Unchecked for every password.
func Ready() error {
	if _, ok := loadTables(); !ok {
		return errors.New("this program was built with stale word lists, and cannot tell weak passwords: run `make data` and build it again")
	}
	return nil
}

// Notice is a sentence to show if the program was built with plain `go build`, and
// so judges by the basic lists. It is "" if the program has the full tables.
func Notice() string {
	if _, ok := loadTables(); !ok || basic.data == "" {
		return ""
	}
	return "this program has only basic English word lists, so it misses some weak passwords; the package's are fuller, and `make data` builds them"
}
