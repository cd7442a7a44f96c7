package main

import (
	"context"
	"fmt"
	"strconv"

	pb "uwpolicy/proto/uwpolicy/v1"
)

// The verdicts that the shim knows. It takes any other for a broken worker.
const (
	verdictBroken         = "broken"
	verdictOutage         = "outage"
	verdictAllow          = "allow"
	verdictDeny           = "deny"
	verdictNeedCode       = "need-code"
	verdictChangePassword = "change-password"
)

func reply(verdict, message string) frame {
	return frame{fieldVerdict: []byte(verdict), fieldMessage: []byte(message)}
}

func allowIf(allowed bool) string {
	if allowed {
		return verdictAllow
	}
	return verdictDeny
}

// call makes the gRPC call that the request names.
func call(ctx context.Context, daemon pb.PamServiceClient, request frame) (frame, error) {
	switch name := request.text(fieldCall); name {
	case "success", "failure", "key":
		return authenticate(ctx, daemon, request, name)
	case "access":
		answer, err := daemon.CheckAccess(ctx, &pb.CheckAccessRequest{
			Transaction:  transaction(request),
			PasswordUsed: request.has(fieldPasswordUsed),
		})
		return allowWith(answer.GetAccess()), err
	case "prepare":
		answer, err := daemon.PrepareChange(ctx, &pb.PrepareChangeRequest{Change: change(request)})
		return reply(allowIf(answer.GetAllowed()), answer.GetMessage()), err
	case "check":
		answer, err := daemon.CheckChange(ctx, &pb.CheckChangeRequest{Change: change(request)})
		return reply(allowIf(answer.GetAllowed()), answer.GetMessage()), err
	case "commit":
		answer, err := daemon.CommitChange(ctx, &pb.CommitChangeRequest{Change: change(request)})
		return reply(verdictAllow, answer.GetMessage()), err
	default:
		return nil, fmt.Errorf("unknown call %q", name)
	}
}

func authenticate(ctx context.Context, daemon pb.PamServiceClient, request frame, name string) (frame, error) {
	question := &pb.AuthenticateRequest{
		Transaction:    transaction(request),
		PasswordRight:  name == "success",
		KeyProved:      name == "key",
		Password:       request[fieldPassword],
		CodeUnanswered: request.has(fieldCodeUnanswered),
	}
	if request.has(fieldCode) {
		question.Code = new(request.text(fieldCode))
	}
	answer, err := daemon.Authenticate(ctx, question)
	switch answer.GetVerdict() {
	case pb.AuthenticateResponse_VERDICT_ALLOW:
		return allowWith(answer.GetAccess()), err
	case pb.AuthenticateResponse_VERDICT_NEED_CODE:
		return reply(verdictNeedCode, ""), err
	default:
		return reply(verdictDeny, answer.GetMessage()), err
	}
}

func allowWith(access *pb.Access) frame {
	out := reply(verdictAllow, "")
	out[fieldAccess] = []byte(allowIf(access.GetVerdict() == pb.Access_VERDICT_ALLOW))
	if access.GetVerdict() == pb.Access_VERDICT_CHANGE_PASSWORD {
		out[fieldAccess] = []byte(verdictChangePassword)
	}
	out[fieldAccessMessage] = []byte(access.GetMessage())
	if seconds := access.GetSessionMaxSeconds(); seconds > 0 {
		out[fieldSessionMax] = strconv.AppendUint(nil, seconds, 10)
	}
	return out
}

func transaction(request frame) *pb.Transaction {
	return &pb.Transaction{
		Account:       request.text(fieldAccount),
		AccountExists: request.has(fieldAccountExists),
		Service:       request.text(fieldService),
		RemoteHost:    request.text(fieldRemoteHost),
		Tty:           request.text(fieldTTY),
		SudoUser:      request.text(fieldSudoUser),
		RealUid:       request.number(fieldRealUID),
	}
}

func change(request frame) *pb.Change {
	return &pb.Change{
		Transaction:  transaction(request),
		Forced:       request.has(fieldForced),
		Batch:        request.has(fieldBatch),
		Password:     request[fieldPassword],
		OldPassword:  request[fieldOldPassword],
		PasswordUsed: request.has(fieldPasswordUsed),
	}
}
