version: v2
modules:
  - path: proto
lint:
  use: [STANDARD, COMMENT_SERVICE, COMMENT_RPC]
  # `freshet.v1.Cache` reads better at a call site than `CacheService`.
  except: [SERVICE_SUFFIX]
breaking:
  use: [FILE]
