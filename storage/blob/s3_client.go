package blob

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"gopkg.in/ini.v1"
)

func newS3Client(options S3Options) (*minio.Client, error) {
	endpoint, err := url.Parse(options.URL)
	if err != nil || endpoint.Host == "" || endpoint.Scheme != "http" && endpoint.Scheme != "https" {
		return nil, errors.New("blobs.s3.url must be an http:// or https:// address")
	}
	// A path cannot be taken for a prefix: files that were stored under such a URL lie at the top of the bucket.
	if path := strings.Trim(endpoint.Path, "/"); path != "" && path != options.Bucket {
		return nil, fmt.Errorf("blobs.s3.url has the path /%s, which S3 cannot use: remove it, which keeps the files that are stored; "+
			"to keep a new service's files in a folder of the bucket, set blobs.s3.prefix", path)
	}
	secure := endpoint.Scheme == "https"
	transport, err := minio.DefaultTransport(secure)
	if err != nil {
		return nil, fmt.Errorf("blobs.s3: %w", err)
	}
	if options.RootCAs != nil {
		if !secure {
			return nil, errors.New("blobs.s3.tls_ca needs a blobs.s3.url that starts with https://")
		}
		transport.TLSClientConfig.RootCAs = options.RootCAs
	}
	keys := credentials.NewStaticV4(options.AccessKey, options.SecretKey, options.SessionToken)
	if options.CredentialsFile != "" {
		keys = credentials.New(credentialsFile(options.CredentialsFile))
	}
	client, err := minio.New(endpoint.Host, &minio.Options{
		Creds: keys, Secure: secure, Region: options.Region, Transport: transport,
		MaxRetries: 3, // the sender waits meanwhile, and jobs retry by themselves
	})
	if err != nil {
		return nil, fmt.Errorf("blobs.s3: %w", err)
	}
	return client, nil
}

// credentialsFile is the path of an AWS credentials file, which is read for each
// request. The library's own reader keeps the first keys for ever, and runs any
// program that the file names.
type credentialsFile string

func (credentialsFile) IsExpired() bool { return true }

func (f credentialsFile) RetrieveWithCredContext(*credentials.CredContext) (credentials.Value, error) {
	return f.Retrieve()
}

func (f credentialsFile) Retrieve() (credentials.Value, error) {
	text, err := os.ReadFile(string(f))
	if err != nil {
		return credentials.Value{}, fmt.Errorf("blobs.s3.credentials_file: %w", err)
	}
	keys := credentials.Value{SignerType: credentials.SignatureV4}
	if file, err := ini.InsensitiveLoad(text); err == nil { // its errors quote the line, which may hold a secret
		profile := file.Section("default")
		keys.AccessKeyID = profile.Key("aws_access_key_id").String()
		keys.SecretAccessKey = profile.Key("aws_secret_access_key").String()
		keys.SessionToken = profile.Key("aws_session_token").String()
	}
	if keys.AccessKeyID == "" || keys.SecretAccessKey == "" {
		return keys, fmt.Errorf("%s must be UTF-8 text with the lines [default], aws_access_key_id = … and aws_secret_access_key = …", f)
	}
	return keys, nil
}
