# What `cellgauge fetch` puts in data/raw. The URLs name a fixed commit of a public repository.
credit: "Sulzer, Chapman, Please, Howey and Monroe, doi:10.1149/2.0301910jes"
licence: "BSD-3-Clause"
base_url: https://raw.githubusercontent.com/valentinsulzer/faster-lead-acid/92ad5793a41f5b7a9370d07f038ec94b29008ea0/inputs/
files:
  - path: "telemetry_861508033133471_2017-03-25_2017-03-25.csv"
    sha256: "3db1589c1210a55725ad6c770f912b011fd09990fa8a68c4b8a6b11f76bfb3e2"
  - path: "telemetry_861508033133471_2017-03-26_2017-03-26.csv"
    sha256: "968723c6a5b51ca9271104ad02388c3dc0ca13a96a43bcc4a65c970f20239a8a"
  - path: "telemetry_861508033133471_2017-03-27_2017-03-27.csv"
    sha256: "56dcde385af0ff64107bcc59c2e08ab570ec712a57058990a95d9577f09476a0"
  - path: "telemetry_861508033133471_2017-03-28_2017-03-29.csv"
    sha256: "50e53850afdcb6844b4f8b6fa4ca5874464e98c02b06c26e41e3e2e552592844"
  - path: "telemetry_861508033133471_2017-03-30_2017-03-31.csv"
    sha256: "3cd7e7e23a3fe7c8949cf56295188d60e4441a72e0d0432c30a0ff0d92f1523d"
  - path: "telemetry_861508033133471_2017-03-31_2017-04-01.csv"
    sha256: "062b0c9616bf4d265ddc17b345ade5543de7cf5def680bfed6a6d46b044540cf"
  - path: "telemetry_861508033133471_2017-04-02_2017-04-04.csv"
    sha256: "ddf13a074f32aa8c6476af0391b4bde7ed82f5b326bcc303773d155305730b48"
