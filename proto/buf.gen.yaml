version: v2
plugins:
  - local: node_modules/.bin/protoc-gen-ts_proto
    out: src/peers/generated
    opt:
      - outputServices=grpc-js
      - env=node
      - oneof=unions-value
      - useMapType=true
      - useExactTypes=false
      - outputJsonMethods=false
      - importSuffix=.js
      - annotateFilesWithVersion=false
      - exportCommonSymbols=false
