package service

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/enforce"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// lastYear leaves room to add days to a date that JSON can still hold.
const lastYear = 9000

func timeOut(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}

// timeIn returns the zero time for an unset one.
func timeIn(t *timestamppb.Timestamp) (time.Time, error) {
	if t == nil {
		return time.Time{}, nil
	}
	if !t.IsValid() || t.AsTime().Year() < 1971 || t.AsTime().Year() > lastYear {
		return time.Time{}, fmt.Errorf("the date %s is not between the years 1971 and %d", t.AsTime().Format(time.DateOnly), lastYear)
	}
	return t.AsTime().Local(), nil
}

func clauseOut(c enforce.Clause) *pb.Clause {
	return &pb.Clause{Standard: c.Standard, Ref: c.Ref, Class: string(c.Class)}
}

func violationsOut(violations []enforce.Violation) []*pb.Violation {
	var out []*pb.Violation
	for _, v := range violations {
		out = append(out, &pb.Violation{Rule: v.Rule, Message: v.Message, Clause: clauseOut(v.Clause)})
	}
	return out
}

func classNames(classes []enforce.Class) []string {
	names := make([]string, len(classes))
	for i, class := range classes {
		names[i] = string(class)
	}
	return names
}
