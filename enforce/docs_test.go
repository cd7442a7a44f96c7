package enforce

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

var updateDocs = flag.Bool("update", false, "rewrite docs/standards from the data files")

func TestStandardPagesAreCurrent(t *testing.T) {
	policy, err := ParsePolicy(nil, nil)
	if err == nil {
		policy, err = policy.WithStandards(StandardNames(nil)...)
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range policy.standards {
		path, page := "../docs/standards/"+s.Name+".md", standardPage(s, policy.defaults)
		if *updateDocs {
			if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if saved, err := os.ReadFile(path); err != nil || string(saved) != page {
			t.Errorf("%s is out of date; run `make standard-pages` (%v)", path, err)
		}
	}
}

func TestTheReferenceNamesEveryKeyAndStandard(t *testing.T) {
	reference, err := os.ReadFile("../docs/policy.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range slices.Concat(ruleNames(), topLevelKeys, StandardNames(nil)) {
		if !strings.Contains(string(reference), "`"+name+"`") {
			t.Errorf("docs/policy.md lacks %s", name)
		}
	}
}

func standardPage(s Standard, defaults productDefaults) string {
	var page strings.Builder
	fmt.Fprintf(&page, "<!-- `make standard-pages` writes this page from enforce/standards/%s.toml. -->\n", s.Name)
	fmt.Fprintf(&page, "# %s\n\n```toml\nstandards = [%q]\n```\n\n", s.Title, s.Name)
	if s.About != "" {
		page.WriteString(s.About + "\n\n")
	}
	page.WriteString("This profile covers the standard's password and account clauses, in our words. It is no certification.\n")
	fmt.Fprintf(&page, "To try a password against it, run `uwpolicy check --standard %s`.\n\n", s.Name)

	page.WriteString("## Clauses\n\nThe host carries out an *enforced* clause. A person carries out a *recorded* one, and uwpolicy keeps the date.\n")
	page.WriteString("An *outside* clause is beyond the host. [The report](../report.md) says which of them this host meets.\n\n| Clause | Kind | Requirement | On the host |\n| --- | --- | --- | --- |\n")
	for _, c := range s.Clauses {
		note := c.Note
		if note == "" && len(c.Rules) > 0 {
			note = "`" + strings.Join(c.Rules, "`, `") + "`"
		}
		page.WriteString(tableRow(c.Ref, string(c.Kind), c.Text, note))
	}

	page.WriteString("\n## Rules\n\n[The policy file](../policy.md#rules) explains each rule, and [who is in each class](../policy.md#classes).\nWhere several rows of a rule fit an account, the strictest wins.")
	for _, class := range s.exceptionClasses.classes() {
		fmt.Fprintf(&page, " A row for `%s` replaces the rule's other rows.", class)
	}
	if s.forbidsAdaptive() {
		page.WriteString(" Adaptive lockout is not allowed.")
	}
	page.WriteString("\n\n| Rule | For | Value | Clause |\n| --- | --- | --- | --- |\n")
	for _, f := range defaults.complete(slices.Clone(s.figures), nil) {
		if f.rule.name != RuleMinLength || f.clause.Standard != citeDefault {
			source := f.clause.Ref + textIf(f.clause.Standard == citeDefault, citeDefault)
			page.WriteString(tableRow("`"+f.rule.name+"`", audience(f.when), markdownText(f.inWords()), source))
		}
	}

	if len(s.levels) > 0 {
		page.WriteString("\n## Levels\n\nAn account gets the first level that fits, unless a stronger one is listed for it. The row for everyone applies only if none is listed.\n\n| Level | For |\n| --- | --- |\n")
	}
	for _, l := range s.levels {
		page.WriteString(tableRow(audience(traitsOf(l.class)), audience(l.when)))
	}
	return page.String()
}

func tableRow(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

func markdownText(text string) string {
	return strings.NewReplacer("*", `\*`, "<", `\<`, "|", `\|`, "$", `\$`).Replace(text)
}

func audience(when traits) string {
	var names []string
	for _, class := range when.classes() {
		names = append(names, "`"+string(class)+"`")
	}
	return listInWords(names, "and") + textIf(names == nil, "everyone") +
		textIf(when.has(withMFA), " with MFA") + textIf(when.has(withoutMFA), " without MFA")
}
