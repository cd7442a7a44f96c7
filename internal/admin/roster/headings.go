package roster

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

type column int

const (
	colAccount column = iota
	colClasses
	colEndDate
	colOwner
	colKnownBy
	colPersonal
	columnCount

	unknownColumn column = -1
)

var columnNames = [columnCount]string{"account", "classes", "end_date", "owner", "known_by", "personal"}

// otherNames are what others call each column, the surest first.
var otherNames = [columnCount][]*regexp.Regexp{
	colAccount: names(`accountname|username|user|login|loginname|netid|userid`,
		`samaccountname|(user)?logon(name|id)?|loginid|networkid|unix(name|login|account)|(ad|network|unix)username`),
	colClasses: names(`class|accountclass(es)?`),
	colEndDate: names(`end|ends|accountends|accountenddate|terminationdate|leavingdate`,
		`(account|access|employee|employment|job|contract|appointment|assignment|actual|effective)?`+
			`((separation|termination|term|leaving|exit|departure|end|expiry|expiration)(effective)?(date|dt|on)|expires)`+
			`|dateof(separation|termination|leaving|exit|departure)|date(left|separated|terminated)|(separated|terminated)on`+
			`|endof(employment|contract|appointment)|(employment|contract|appointment)end`,
		`last(work|working)?(day|date)(worked|ofwork|ofemployment|ofservice)?|valid(to|until|through)`),
	colOwner:    names(`accountowner`, `ownedby`),
	colPersonal: names(`personalwords`),
}

func names(patterns ...string) (compiled []*regexp.Regexp) {
	for _, pattern := range patterns {
		compiled = append(compiled, regexp.MustCompile("^(?:"+pattern+")$"))
	}
	return compiled
}

// Columns hold the headings that the user chose, by column. With "none" a column is left out.
type Columns map[column]string

// Choose reads COLUMN=HEADING, either way round.
func (c Columns) Choose(choice string) error {
	named := func(name string) column {
		return column(slices.IndexFunc(columnNames[:], func(own string) bool { return headingKey(own) == headingKey(name) }))
	}
	name, heading, _ := strings.Cut(choice, "=")
	if named(name) == unknownColumn {
		name, heading = heading, name
	}
	if named(name) == unknownColumn || headingKey(heading) == "" {
		return fmt.Errorf("%s is not COLUMN=HEADING, where COLUMN is one of %s", quote(choice), strings.Join(columnNames[:], ", "))
	}
	if _, twice := c[named(name)]; twice {
		return fmt.Errorf("the column %s is chosen twice", columnNames[named(name)])
	}
	c[named(name)] = heading
	return nil
}

// errNoHeadings means that a line, or a whole file, has nothing like them.
var errNoHeadings = errors.New(`no line of headings has an "account" column; start the file with a line such as ` +
	`account,classes,end_date, or name the column with --column account=HEADING`)

// A nearMiss is a line that is the headings only if no better one follows.
type nearMiss struct{ error }

// nameColumns says which column stands under each heading.
func nameColumns(header []string, chosen Columns) ([]column, error) {
	columns := slices.Repeat([]column{unknownColumn}, len(header))
	var fault, absent error
	// take gives the column the one free heading that fits, and reports whether there was any.
	take := func(col column, fits func(heading string) bool) bool {
		for i, heading := range header {
			if columns[i] != unknownColumn || !fits(heading) {
				continue
			}
			if other := slices.Index(columns, col); other >= 0 {
				fault = fmt.Errorf("the headings %s and %s mean the same; rename one, or choose with --column %s=HEADING",
					quote(header[other]), quote(heading), columnNames[col])
			}
			columns[i] = col
		}
		return slices.Contains(columns, col)
	}
	for col := range columnCount {
		if wanted, found := chosen[col]; found && !isNone(wanted) &&
			!take(col, func(heading string) bool { return strings.EqualFold(clean(heading), clean(wanted)) }) &&
			!take(col, func(heading string) bool { return headingKey(heading) == headingKey(wanted) }) {
			absent = fmt.Errorf("no heading is %s, which --column names", quote(wanted))
		}
	}
	for col := range columnCount {
		// "user" beside "account" is likely to be a person's name.
		if _, found := chosen[col]; found || take(col, func(heading string) bool { return headingKey(heading) == headingKey(columnNames[col]) }) {
			continue
		}
		for _, other := range otherNames[col] {
			if take(col, func(heading string) bool { return other.MatchString(headingKey(heading)) }) {
				break
			}
		}
	}
	switch hasAccount := slices.Contains(columns, colAccount); {
	case fault != nil:
		return nil, fault
	case absent != nil && (hasAccount || len(header) > 1 && slices.Max(columns) > colAccount):
		return nil, nearMiss{absent}
	case !hasAccount:
		return nil, errNoHeadings
	case slices.Max(columns) == colAccount:
		return nil, nearMiss{fmt.Errorf("the headings %s name none of classes, end_date, owner, known_by and personal; "+
			"say which is which with --column COLUMN=HEADING", quote(strings.Join(header, ",")))}
	}
	return columns, nil
}

// headingKey drops case, spacing and a hint in brackets: "End Date (optional)".
func headingKey(heading string) string {
	heading, _, _ = strings.Cut(heading, "(")
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}
