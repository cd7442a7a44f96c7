package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"image/color"
	"os"
	"strings"

	"github.com/boombuler/barcode/qr"
	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/state/policyfile"
	pb "uwpolicy/proto/uwpolicy/v1"
)

type enrolment struct {
	URI           string   `json:"uri"`
	RecoveryCodes []string `json:"recovery_codes"`
}

func mfaCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mfa",
		Short: "Enrol or remove an account's second factor",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(mfaEnrollCommand(), &cobra.Command{
		Use:   "remove USER",
		Short: "Drop an account's seed and recovery codes, so that it can enrol afresh",
		Args:  cobra.ExactArgs(1),
		RunE: withAccounts(func(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, args []string) error {
			_, err := daemon.RemoveEnrollment(ctx, &pb.RemoveEnrollmentRequest{Account: args[0]})
			return confirm(cmd, err, "Removed the second factor of %s.", args[0])
		}),
	})
	return cmd
}

func mfaEnrollCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "enroll [USER]",
		Short: "Give an account a TOTP seed and recovery codes",
		Long: `Print an otpauth:// URI, its QR code for an authenticator app, and recovery codes.
Run by root, the seed is in force at once. Anyone else confirms it with a code from the app.
With no USER, the account is the caller's own.`,
		Args: cobra.MaximumNArgs(1),
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
			daemon := pb.NewAccountServiceClient(conn)
			account, err := namedOrOwn(ctx, daemon, args)
			if err == nil {
				err = enroll(ctx, cmd, daemon, account, *asJSON)
			}
			if err != nil {
				return err
			}
			warnUnlessTOTP(ctx, cmd, conn)
			return nil
		})
	}
	return cmd
}

func namedOrOwn(ctx context.Context, daemon pb.AccountServiceClient, args []string) (string, error) {
	if len(args) > 0 {
		return args[0], nil
	}
	// Root's seed is in force at once, so a guess at who is meant could lock root out of ssh.
	if user := os.Getenv("SUDO_USER"); os.Geteuid() == 0 && user != "" && user != "root" {
		return "", fmt.Errorf("under sudo, name the account, such as %s or root", printable.Line(user))
	}
	own, err := daemon.GetStatus(ctx, &pb.GetStatusRequest{})
	return own.GetStatus().GetAccount(), err
}

func enroll(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, account string, asJSON bool) error {
	begun, err := daemon.BeginEnrollment(ctx, &pb.BeginEnrollmentRequest{Account: account})
	if err != nil {
		return err
	}
	result := enrolment{begun.GetUri(), begun.GetRecoveryCodes()}
	picture, err := drawQR(result.URI)
	if err != nil {
		return err
	}
	seed, pending := result.URI+"\n\n"+picture+"\n", len(result.RecoveryCodes) == 0
	if !asJSON {
		err = printResult(cmd, false, nil, seed)
	} else if pending {
		cmd.PrintErr(seed)
	}
	if err == nil && pending {
		result.RecoveryCodes, err = confirmSeed(ctx, cmd, daemon, account)
	}
	if err != nil {
		return err
	}
	return printResult(cmd, asJSON, result,
		"Recovery codes. Each works once in place of a code; keep them somewhere safe:\n  "+strings.Join(result.RecoveryCodes, "\n  ")+"\n")
}

func confirmSeed(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, account string) (recoveryCodes []string, err error) {
	const tries = 3
	input := bufio.NewScanner(cmd.InOrStdin())
	for range tries {
		cmd.PrintErr("Code from the app: ")
		if !input.Scan() {
			cmd.PrintErrln()
			break
		}
		code := strings.Join(strings.Fields(input.Text()), "")
		reply, err := daemon.FinishEnrollment(ctx, &pb.FinishEnrollmentRequest{Account: account, Code: code})
		if status.Code(err) != codes.InvalidArgument {
			return reply.GetRecoveryCodes(), err
		}
		cmd.PrintErrln("uwpolicy:", status.Convert(err).Message())
	}
	cmd.PrintErrln("uwpolicy: no right code was given, so nothing is enrolled")
	return nil, errFinding
}

// drawQR draws two rows of the code to a line. It sets its own colours,
// because a scanner needs dark on light whatever the terminal's are.
func drawQR(text string) (string, error) {
	const margin, blackOnWhite, plain = 4, "\x1b[30;107m", "\x1b[0m"
	code, err := qr.Encode(text, qr.L, qr.Auto)
	if err != nil {
		return "", err
	}
	size := code.Bounds().Dx()
	dark := func(x, y int) int {
		if x >= 0 && y >= 0 && x < size && y < size && color.GrayModel.Convert(code.At(x, y)) == (color.Gray{}) {
			return 1
		}
		return 0
	}
	blocks := []rune(" ▀▄█")
	var picture strings.Builder
	for y := -margin; y < size+margin; y += 2 {
		picture.WriteString(blackOnWhite)
		for x := -margin; x < size+margin; x++ {
			picture.WriteRune(blocks[dark(x, y)+2*dark(x, y+1)])
		}
		picture.WriteString(plain + "\n")
	}
	return picture.String(), nil
}

func warnUnlessTOTP(ctx context.Context, cmd *cobra.Command, conn *grpc.ClientConn) {
	health, err := pb.NewPolicyServiceClient(conn).Health(ctx, &pb.HealthRequest{})
	source := sourceInForce(health)
	// Only root may ask the daemon, but the file is nearly always the same.
	if status.Code(err) == codes.PermissionDenied {
		source, err = policyfile.Read(paths.Policy, paths.SiteStandards)
	}
	policy, unparsed := source.Parse()
	if errors.Join(err, unparsed) == nil && policy.MFA() != enforce.MFATOTP {
		cmd.PrintErrf("uwpolicy: warning: no login asks for a code until %s says mfa = \"totp\"\n", paths.Policy)
	}
}
