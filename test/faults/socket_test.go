//go:build host

package faults

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/dynamicpb"
	"google.golang.org/protobuf/types/known/emptypb"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/socket"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// dirOK is the uid of the account dir-ok.
const dirOK = 5001

// connectAs connects to the host's public socket from a thread that has the uid for that moment.
func (s site) connectAs(uid int) (net.Conn, error) {
	// Only root may follow the path into the host.
	target, err := os.OpenFile(s.Path(paths.Socket), unix.O_PATH, 0)
	if err != nil {
		return nil, err
	}
	defer target.Close()
	become := func(uid int) {
		if _, _, errno := unix.RawSyscall(unix.SYS_SETRESUID, 0, uintptr(uid), 0); errno != 0 {
			panic(errno)
		}
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	become(uid)
	defer become(0)
	return net.Dial("unix", fmt.Sprint("/proc/self/fd/", target.Fd()))
}

func (s site) dialAs(uid int) *grpc.ClientConn {
	conn, err := socket.Dial(grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) { return s.connectAs(uid) }))
	s.check(err)
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (s site) wantCode(what string, err error, want codes.Code) {
	s.t.Helper()
	if status.Code(err) != want {
		s.t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

func methodsOf(files ...protoreflect.FileDescriptor) (methods []protoreflect.MethodDescriptor) {
	for _, file := range files {
		for service := range file.Services().Len() {
			list := file.Services().Get(service).Methods()
			for i := range list.Len() {
				methods = append(methods, list.Get(i))
			}
		}
	}
	return methods
}

func everyMethod() (methods []protoreflect.MethodDescriptor) {
	protoregistry.GlobalFiles.RangeFilesByPackage("uwpolicy.v1", func(file protoreflect.FileDescriptor) bool {
		methods = append(methods, methodsOf(file)...)
		return true
	})
	return methods
}

// invoke calls any method, and returns the error that comes in place of its first reply.
func (s site) invoke(conn *grpc.ClientConn, method protoreflect.MethodDescriptor, request proto.Message) error {
	ctx, cancel := context.WithCancel(s.t.Context())
	defer cancel()
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name()))
	if err != nil {
		return err
	}
	_ = stream.SendMsg(request) // its error comes with the reply
	return stream.RecvMsg(&emptypb.Empty{})
}

// filled returns a message that has the text in each of its strings, and in those of its parts.
func filled(kind protoreflect.MessageDescriptor, text string) *dynamicpb.Message {
	message := dynamicpb.NewMessage(kind)
	for i := range kind.Fields().Len() {
		field, value := kind.Fields().Get(i), protoreflect.ValueOfString(text)
		if field.Kind() == protoreflect.MessageKind && !field.IsMap() {
			value = protoreflect.ValueOfMessage(filled(field.Message(), text))
		} else if field.Kind() != protoreflect.StringKind {
			continue
		}
		if field.IsList() {
			message.Mutable(field).List().Append(value)
		} else {
			message.Set(field, value)
		}
	}
	return message
}

func TestWhoMayAsk(t *testing.T) {
	s := newSite(t)
	s.run("nothing about another account", func(s site) {
		conn := s.dialAs(dirOK)
		for _, method := range everyMethod() {
			request := filled(method.Input(), "locked")
			if classes := method.Input().Fields().ByName("classes"); classes != nil {
				request.Clear(classes)
			}
			// A hub's methods are not on this socket at all.
			if err := s.invoke(conn, method, request); status.Code(err) != codes.Unimplemented {
				s.wantCode(string(method.Name()), err, codes.PermissionDenied)
			}
		}
		s.As("bob").Run("uwpolicy status locked").WantFailure("only root")
		s.As("bob").Run("uwpolicy audit --user locked").WantFailure("root")
		for _, private := range []string{filepath.Dir(paths.RootSocket), paths.State + "/markers", paths.State + "/host.key", paths.State + "/uwpolicy.db"} {
			s.As("bob").Run(`cat "$1"`, private).WantFailure("Permission denied")
		}
	})
	s.run("no field gives authority", func(s site) {
		for uid, account := range map[int]string{dirOK: "root", dirOK + 1: "dir-locked"} {
			claim := &pb.Transaction{Account: account, Service: "login", RealUid: new(uint32), SudoUser: "root"}
			reply, _ := pb.NewPamServiceClient(s.dialAs(uid)).Authenticate(s.t.Context(), &pb.AuthenticateRequest{Transaction: claim, PasswordRight: true})
			if reply.GetVerdict() == pb.AuthenticateResponse_VERDICT_ALLOW {
				s.t.Errorf("uid %d was let in as %s", uid, account)
			}
		}
		s.As("dir-locked").Run("uwpolicy unlock dir-locked").WantFailure()
		s.Login("dir-locked", password).WantFailure("locked")
	})
	s.run("a screen locker clears only its own failures", func(s site) {
		unlockScreen := func(typed string) bool {
			return s.As("bob").Input(typed + "\n").Run("pamtester other bob authenticate").OK()
		}
		s.SSHPassword("bob", "wrong").WantFailure()
		for range lockAfter {
			if unlockScreen("wrong") || !unlockScreen(password) {
				s.t.Fatal("the locker got the wrong verdict")
			}
		}
		s.As("bob").Run("uwpolicy status --json | tr -d ' '").WantSuccess(`"failures":1,`)
	})
	s.run("no guesses against history", func(s site) {
		s.As("bob").Input(password + "\n").Run("uwpolicy check --user bob").WantSuccess()
		change := &pb.Change{Transaction: &pb.Transaction{Account: "dir-ok"}, Password: []byte(password)}
		_, err := pb.NewPamServiceClient(s.dialAs(dirOK)).CheckChange(s.t.Context(), &pb.CheckChangeRequest{Change: change})
		s.wantCode("CheckChange", err, codes.PermissionDenied)
	})
}

func TestMalformedRequests(t *testing.T) {
	s := newSite(t)
	daemon := s.daemonPID()
	garbled := &emptypb.Empty{}
	garbled.ProtoReflect().SetUnknown([]byte("\x0a\xff\xff\xff\xff\x0f"))
	for _, conn := range []*grpc.ClientConn{s.dial(), s.dialAs(dirOK)} {
		for _, method := range methodsOf(pb.File_uwpolicy_v1_pam_proto, pb.File_uwpolicy_v1_policy_proto, pb.File_uwpolicy_v1_account_proto, pb.File_uwpolicy_v1_audit_proto) {
			if s.invoke(conn, method, garbled) == nil {
				s.t.Errorf("%s took a garbled request", method.Name())
			}
			for _, text := range []string{"", "dir-ok", "../\x00\n%s';--", strings.Repeat("é", 300)} {
				// The module takes Unavailable for an outage, so no input may bring it about.
				if err := s.invoke(conn, method, filled(method.Input(), text)); status.Code(err) == codes.Internal || status.Code(err) == codes.Unavailable {
					s.t.Errorf("%s with %.20q: %v", method.Name(), text, err)
				}
			}
		}
	}
	for _, noise := range []string{"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n", preface + strings.Repeat("\xff", 100)} {
		conn, err := s.connectAs(dirOK)
		s.check(err)
		_, _ = conn.Write([]byte(noise))
		s.wantHungUp(conn)
	}
	s.wantUnharmed(daemon)
}
