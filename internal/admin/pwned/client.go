// Package pwned downloads the Pwned Passwords corpus through its range API.
//
// The API answers GET /range/XXXXX, for each of the 16^5 starts of a SHA-1 hash,
// with a line SUFFIX:COUNT for each hash. It needs no key, but a user agent.
package pwned

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"uwpolicy/internal/base/version"
)

// DefaultURL is where the API is.
const DefaultURL = "https://api.pwnedpasswords.com"

const (
	allRanges      = 1 << 20
	suffixDigits   = 35
	keyBytes       = 8
	requestsAtOnce = 32
	// maxRangeBytes is some forty times a real answer.
	maxRangeBytes = 4 << 20
	tries         = 7
	longestWait   = 5 * time.Minute
)

// A Client asks one server for the hashes that were seen at least minCount times.
type Client struct {
	url       string
	minCount  uint64
	http      *http.Client
	ranges    int
	firstWait time.Duration
}

// NewClient takes its proxy from the environment, unless one is given.
func NewClient(address, proxy string, minCount uint64) (*Client, error) {
	if server, err := url.Parse(address); err != nil || server.Host == "" || server.Scheme != "https" && server.Scheme != "http" {
		return nil, fmt.Errorf("the server's address must be like %s", DefaultURL)
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = requestsAtOnce
	if proxy != "" {
		if !strings.Contains(proxy, "://") {
			proxy = "http://" + proxy
		}
		through, err := url.Parse(proxy)
		if err != nil || through.Hostname() == "" {
			return nil, errors.New("the proxy's address must be like http://HOST:PORT")
		}
		transport.Proxy = http.ProxyURL(through)
	}
	return &Client{
		url:      strings.TrimSuffix(strings.TrimRight(address, "/"), "/range"),
		minCount: max(1, minCount), // a count of 0 marks padding
		http:     &http.Client{Transport: transport, Timeout: time.Minute}, ranges: allRanges, firstWait: time.Second,
	}, nil
}

// An answer is one range: the first bytes of each hash that is wanted, and the size of its text.
type answer struct {
	keys  []byte
	bytes int
}

// getEach fetches count ranges, a step apart.
func (c *Client) getEach(ctx context.Context, first, count, step int) ([]answer, error) {
	answers := make([]answer, count)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(requestsAtOnce)
	for i := range answers {
		group.Go(func() (err error) {
			answers[i], err = c.get(ctx, fmt.Sprintf("%05X", first+i*step))
			return err
		})
	}
	return answers, group.Wait()
}

func (c *Client) get(ctx context.Context, prefix string) (answer, error) {
	for try, wait := 1, c.firstWait; ; try, wait = try+1, wait*2 {
		got, err := c.getOnce(ctx, prefix)
		refused, _ := errors.AsType[refusal](err)
		if err == nil {
			return got, nil
		}
		if try == tries || refused.final {
			return got, fmt.Errorf("range %s: %w", prefix, err)
		}
		select {
		case <-ctx.Done():
			return got, context.Cause(ctx)
		case <-time.After(min(max(wait, refused.retryAfter), longestWait)):
		}
	}
}

// A refusal is an answer other than a range.
type refusal struct {
	error
	final      bool
	retryAfter time.Duration
}

func (c *Client) getOnce(ctx context.Context, prefix string) (answer, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.url+"/range/"+prefix, nil)
	if err != nil {
		return answer{}, err
	}
	request.Header.Set("User-Agent", "uwpolicy/"+version.Number)
	response, err := c.http.Do(request)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	if code := response.StatusCode; code != http.StatusOK {
		seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
		passing := code >= http.StatusInternalServerError || code == http.StatusTooManyRequests || code == http.StatusRequestTimeout
		return answer{}, refusal{fmt.Errorf("the server answered %d %s", code, http.StatusText(code)), !passing, time.Duration(seconds) * time.Second}
	}
	text, err := io.ReadAll(io.LimitReader(response.Body, maxRangeBytes+1))
	if err != nil {
		return answer{}, err
	}
	keys, err := parseRange(prefix, text, c.minCount)
	if err != nil {
		return answer{}, refusal{error: err, final: true}
	}
	return answer{keys, len(text)}, nil
}

func parseRange(prefix string, text []byte, minCount uint64) (keys []byte, err error) {
	if len(text) > maxRangeBytes {
		return nil, fmt.Errorf("the answer is larger than %d MB", maxRangeBytes>>20)
	}
	var sum [20]byte
	digits := append(make([]byte, 0, 2*len(sum)), prefix...)
	for line := range bytes.FieldsSeq(text) {
		suffix, countText, _ := bytes.Cut(line, []byte(":"))
		count, err := strconv.ParseUint(string(countText), 10, 64)
		if err == nil && len(suffix) == suffixDigits {
			_, err = hex.Decode(sum[:], append(digits, suffix...))
		}
		if err != nil || len(suffix) != suffixDigits {
			return nil, errors.New("the answer is not a list of hashes; a proxy may have sent a page of its own")
		}
		if count >= minCount {
			keys = append(keys, sum[:keyBytes]...)
		}
	}
	return keys, nil
}
