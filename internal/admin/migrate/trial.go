package migrate

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/msteinert/pam/v2"
)

// TrialCommand is the hidden subcommand that calls ServeTrial. Other people's
// modules run in a child, so that one that crashes or hangs cannot stop a rollback.
const TrialCommand = "pam-trial"

const trialTimeout = time.Minute

// A trial is one login, or one change of password by root.
type trial struct {
	Service, Account, Password string
	Change                     bool
}

// An outcome is what PAM made of a trial. An empty error is a success.
type outcome struct {
	Asked        bool   // for a password
	Error        string // of authentication and its credentials, or of the change
	AccountError string
	Shown        string
}

func (o outcome) passed() bool { return o.Asked && o.Error == "" }

func (t trial) run(ctx context.Context) (result outcome, err error) {
	request, err := json.Marshal(t)
	if err != nil {
		return result, err
	}
	limited, cancel := context.WithTimeout(ctx, trialTimeout)
	defer cancel()
	// Modules may print, so the answer has a pipe of its own.
	answers, answerEnd, err := os.Pipe()
	if err != nil {
		return result, err
	}
	defer answers.Close()
	child := exec.CommandContext(limited, "/proc/self/exe", TrialCommand)
	child.Args[0] = "uwpolicy-migrate" // the name in the modules' log lines
	child.Stdin, child.ExtraFiles = bytes.NewReader(request), []*os.File{answerEnd}
	child.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err = errors.Join(child.Run(), answerEnd.Close()); err == nil {
		err = json.NewDecoder(answers).Decode(&result)
	}
	if err != nil {
		result = outcome{Error: fmt.Sprintf("a module crashed or hung (%v)", err)}
	}
	return result, ctx.Err()
}

// ServeTrial reads one trial and puts it through the host's real PAM stack.
func ServeTrial(request io.Reader) error {
	runtime.LockOSThread()
	var t trial
	if err := json.NewDecoder(request).Decode(&t); err != nil {
		return err
	}
	const answerPipe, mostShown = 3, 4096
	syscall.CloseOnExec(answerPipe)
	var result outcome
	transaction, err := pam.StartFunc(t.Service, t.Account, func(style pam.Style, text string) (string, error) {
		if style == pam.PromptEchoOff {
			result.Asked = true
			return t.Password, nil
		}
		if len(result.Shown) < mostShown {
			result.Shown += strings.Join(strings.Fields(text), " ") + " "
		}
		return "", nil
	})
	if err == nil {
		err = errors.Join(t.drive(transaction, &result), transaction.End())
	}
	if err != nil {
		result.Error = err.Error()
	}
	return json.NewEncoder(os.NewFile(answerPipe, "answer")).Encode(result)
}

func (t trial) drive(transaction *pam.Transaction, result *outcome) error {
	if t.Change {
		return transaction.ChangeAuthTok(0)
	}
	item, value := pam.Tty, "tty1"
	if t.Service == "sshd" {
		item, value = pam.Rhost, "127.0.0.1"
	}
	if err := cmp.Or(transaction.SetItem(item, value), transaction.Authenticate(0)); err != nil {
		return err
	}
	if err := transaction.AcctMgmt(0); err != nil {
		result.AccountError = err.Error()
	}
	return transaction.SetCred(pam.EstablishCred)
}
