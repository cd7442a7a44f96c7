package policyfile

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"uwpolicy/enforce"
)

func readFiles(t *testing.T, files map[string]string) (Source, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	for path, text := range files {
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Read("policy.toml", "standards")
}

func minLength(t *testing.T, source Source) int {
	t.Helper()
	policy, err := source.Parse()
	if err != nil {
		t.Fatal(err)
	}
	rules, err := policy.Rules(enforce.Account{}, time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	return rules.MinLength.Value
}

func TestAMissingFileIsMarkedAndGivesTheDefaults(t *testing.T) {
	source, err := readFiles(t, nil)
	if err != nil || !source.Missing || minLength(t, source) != 12 {
		t.Errorf("got %+v, %v", source, err)
	}
}

func TestASavedSourceNeedsNoFiles(t *testing.T) {
	source, err := readFiles(t, map[string]string{
		"policy.toml":            "# Caf\xe9\r\nstandards = ['lab']\r\n",
		"standards/Lab.TOML":     "\ufeff[rules]\rmin_length = 20",
		"standards/.#lab.toml":   "\x00",
		"standards/lab.toml.bak": "\x00",
	})
	if err != nil {
		t.Fatal(err)
	}
	saved, err := json.Marshal(source)
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(t.TempDir())
	var restored Source
	if err := json.Unmarshal(saved, &restored); err != nil {
		t.Fatal(err)
	}
	if restored.Missing || minLength(t, restored) != 20 {
		t.Errorf("got %+v", restored)
	}
	restored.Version++
	if _, err := restored.Parse(); err == nil {
		t.Error("a source of a later version was read")
	}
}

func TestAnErrorNamesTheFileAtFault(t *testing.T) {
	for want, files := range map[string]map[string]string{
		"policy.toml: line 1: ":        {"policy.toml": "mode = 3"},
		"standards/lab.toml: line 2: ": {"policy.toml": "standards = 'lab'", "standards/lab.toml": "\ntitel = ''"},
		"read policy.toml: ":           {"policy.toml/file": ""},
	} {
		source, err := readFiles(t, files)
		if err == nil {
			_, err = source.Parse()
		}
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
