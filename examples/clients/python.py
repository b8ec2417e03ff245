"""Sets and gets a key with nothing but grpcio and the messages that protoc generates."""
import sys

import grpc
from freshet.v1 import cache_pb2

with grpc.insecure_channel(sys.argv[1], [("grpc.enable_http_proxy", 0)]) as channel:

    def call(method, request, response_type):
        stub = channel.unary_unary(
            f"/freshet.v1.Cache/{method}",
            request_serializer=type(request).SerializeToString,
            response_deserializer=response_type.FromString,
        )
        return stub(request, timeout=30)

    call("Set", cache_pb2.SetRequest(key="grüße", value=b"from Python", ttl_ms=60_000), cache_pb2.SetResponse)
    print(call("Get", cache_pb2.GetRequest(key="grüße"), cache_pb2.GetResponse).value.decode())
