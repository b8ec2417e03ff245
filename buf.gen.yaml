version: v2
clean: true
plugins:
  - local: protoc-gen-ts_proto
    out: packages/protocol/src/generated
    strategy: all
    opt:
      - outputServices=grpc-js
      - forceLong=bigint
      - useJsTypeOverride=true
      - esModuleInterop=true
      - importSuffix=.js
      - enumsAsLiterals=true
      - removeEnumPrefix=true
      - unrecognizedEnum=false
      - useExactTypes=false
      - outputJsonMethods=false
      - exportCommonSymbols=false
      - annotateFilesWithVersion=false
