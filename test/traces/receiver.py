"""An OTLP/HTTP receiver on OpenTelemetry's own protobuf classes. Prints its port, and then each span as a JSON line."""

import gzip
import json
from http.server import BaseHTTPRequestHandler, HTTPServer

from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest
from opentelemetry.proto.trace.v1.trace_pb2 import Span


def plain(value):
    kind = value.WhichOneof("value")
    return [plain(each) for each in value.array_value.values] if kind == "array_value" else getattr(value, kind)


def as_dict(attributes):
    return {each.key: plain(each.value) for each in attributes}


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        if self.path != "/v1/traces" or self.headers["content-type"] != "application/x-protobuf":
            return self.send_error(400)
        for group in ExportTraceServiceRequest.FromString(self.read_body()).resource_spans:
            for span in (span for scope in group.scope_spans for span in scope.spans):
                printed = {
                    "span": span.name,
                    "kind": Span.SpanKind.Name(span.kind).removeprefix("SPAN_KIND_").lower(),
                    "trace_id": span.trace_id.hex(),
                    "span_id": span.span_id.hex(),
                    "parent_id": span.parent_span_id.hex(),
                    "state": span.trace_state,
                    "attributes": as_dict(span.attributes),
                    "resource": as_dict(group.resource.attributes),
                }
                print(json.dumps(printed), flush=True)
        self.send_response(200)
        self.end_headers()

    def read_body(self):
        body = self.rfile.read(int(self.headers["content-length"] or 0))
        if self.headers["transfer-encoding"] == "chunked":
            while size := int(self.rfile.readline(), 16):
                body += self.rfile.read(size + 2)[:size]
            self.rfile.readline()
        return gzip.decompress(body) if self.headers["content-encoding"] == "gzip" else body


server = HTTPServer(("127.0.0.1", 0), Receiver)
print(server.server_port, flush=True)
server.serve_forever()
