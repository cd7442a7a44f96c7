package lastlogin

import (
	"database/sql"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func writeAt(t *testing.T, path string, data []byte, offset int64) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY, 0o600)
	if err == nil {
		_, err = file.WriteAt(data, offset)
	}
	if err = errors.Join(err, file.Close()); err != nil {
		t.Fatal(err)
	}
}

func sizes() (lastlog int64, wtmp, timeAt int) {
	if wideTimes {
		return 296, 400, 344
	}
	return 292, 384, 340
}

func wtmpRecord(kind uint16, name string, when uint32) []byte {
	_, size, timeAt := sizes()
	record := make([]byte, size)
	binary.NativeEndian.PutUint16(record, kind)
	binary.NativeEndian.PutUint32(record[timeAt:], when)
	copy(record[44:], name)
	return record
}

func TestTheLatestOfAllRecordsCounts(t *testing.T) {
	const directoryUID = 1_900_000_000
	folder := t.TempDir()
	size, _, _ := sizes()
	for uid, when := range map[int64]uint32{1000: 100, directoryUID: 200} {
		record := make([]byte, size)
		binary.NativeEndian.PutUint32(record, when)
		writeAt(t, filepath.Join(folder, "log/lastlog"), record, uid*size)
	}
	writeAt(t, filepath.Join(folder, "log/wtmp.1"), wtmpRecord(7, "ada", 300), 0)
	writeAt(t, filepath.Join(folder, "log/wtmp"), append(wtmpRecord(8, "ada", 900), "cut short"...), 0)
	for path, statements := range map[string]string{
		"lib/lastlog/lastlog2.db": "CREATE TABLE Lastlog2(Name, Time); INSERT INTO Lastlog2 VALUES ('bob', 400), (NULL, NULL)",
		"log/wtmp.db":             "CREATE TABLE wtmp(Type, User, Login); INSERT INTO wtmp VALUES (3, 'carol', 500000000), (1, 'carol', 900000000)",
	} {
		writeAt(t, filepath.Join(folder, path), nil, 0)
		db, err := sql.Open("sqlite3", filepath.Join(folder, path))
		if err == nil {
			_, err = db.ExecContext(t.Context(), statements)
		}
		if err = errors.Join(err, db.Close()); err != nil {
			t.Fatal(err)
		}
	}
	writeAt(t, filepath.Join(folder, "lib/wtmpdb/wtmp.db"), []byte("no database"), 0)

	log, err := Read(t.Context(), folder)
	if err == nil {
		t.Error("a damaged file gave no error")
	}
	for _, c := range []struct {
		name      string
		uid       uint32
		want      int64
		inherited bool
	}{{"ada", 1000, 300, false}, {"far", directoryUID, 200, false}, {"bob", 1, 400, true}, {"carol", 2, 500, true}} {
		if got, inherited := log.Of(c.name, c.uid); got.Unix() != c.want || inherited != c.inherited {
			t.Errorf("%s: got %d, %t", c.name, got.Unix(), inherited)
		}
	}
	if got, _ := log.Of("nobody", 3); !got.IsZero() {
		t.Error(got)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(wtmpRecord(7, "ada", 300), uint16(3))
	f.Fuzz(func(t *testing.T, data []byte, hole uint16) {
		folder := t.TempDir()
		writeAt(t, filepath.Join(folder, "log/lastlog"), data, int64(hole)*1000)
		writeAt(t, filepath.Join(folder, "log/wtmp"), data, 0)
		log, err := Read(t.Context(), folder)
		if _, size, _ := sizes(); err != nil || len(log.byName) > len(data)/size {
			t.Errorf("%d bytes gave %d names, %v", len(data), len(log.byName), err)
		}
	})
}
