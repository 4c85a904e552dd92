"""A loopback stand-in for ERCOT's Public API, with generated prices.

Paths, query parameters, paging and error bodies follow ERCOT's OpenAPI file. Like the real
service it refuses a parameter that it does not know.
"""

import io
import json
import threading
import zipfile
from datetime import date, datetime, time, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

USER, PASSWORD, KEY = "ann@example.com", "p&ss w0rd!", "5ub5cr1pt10nk3y"
RT = "/np6-905-cd/spp_node_zone_hub"
DAM = "/np4-190-cd/dam_stlmnt_pnt_prices"
DAM_AS = "/np4-188-cd/dam_clear_price_for_cap"
RT_AS = "/np6-331-cd/rt_clear_price_cap"
RT_FIX = "/np4-197-m/rtm_price_corrections_spp"
DAM_FIX = "/np4-196-m/dam_price_corrections_spp"
DAM_AS_FIX = "/np4-196-m/dam_price_corrections_mcpc"
RT_AS_FIX = "/np4-197-m/rtm_price_corrections_mcpc_spp"
_SPP, _MCPC = (f"{of}Original {of}Corrected priceCorrectionTime" for of in ("SPP", "MCPC"))
FIELDS = {
    RT: "deliveryHour deliveryInterval settlementPoint settlementPointType settlementPointPrice "
    "DSTFlag",
    DAM: "hourEnding settlementPoint settlementPointPrice DSTFlag",
    DAM_AS: "hourEnding ancillaryType MCPC DSTFlag",
    RT_AS: "deliveryHour deliveryInt repeatHourFlag ASType MCPC",
    RT_FIX: f"deliveryHour deliveryInterval settlementPointName settlementPointType {_SPP} DSTFlag",
    DAM_FIX: f"deliveryHour settlementPoint {_SPP} DSTFlag",
    DAM_AS_FIX: f"deliveryHour ASType {_MCPC} DSTFlag",
    RT_AS_FIX: f"deliveryHour deliveryInterval ASType {_MCPC} repeatHourFlag",
}
FIELDS = {path: ["deliveryDate", *names.split()] for path, names in FIELDS.items()}
# Every interval of a series has one price, so that totals are easy arithmetic.
SERIES = (
    ("HB_HUBAVG", "AH", 10),
    ("LZ_WEST", "LZ", 20),
    ("LZ_WEST", "LZEW", 21),
    ("A_RN", "RN", 30),
)


def prices(day):
    hours = [(hour, False) for hour in range(1, 25)]
    hours += [(2, True)] if day == "2025-11-02" else []
    quarters = [(hour, n, again) for hour, again in hours for n in (1, 2, 3, 4)]
    return {
        RT: [[day, h, n, *series, again] for h, n, again in quarters for series in SERIES],
        DAM: [
            [day, f"{hour:02}:00", point, price + 0.25, again]
            for hour, again in hours
            for point, kind, price in SERIES
            if kind != "LZEW"
        ],
        DAM_AS: [[day, f"{hour:02}:00", "RRS", 2.5, again] for hour, again in hours],
        RT_AS: [[day, h, n, again, "RRS", 1.5] for h, n, again in quarters],
    }


def _zip(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


class Ercot(ThreadingHTTPServer):
    """`faults` are (path, reply) pairs, each used once. A reply is `hang`, `drop` or an answer."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.tables = {path: [] for path in FIELDS}
        self.documents = {}
        self.requests, self.faults, self.tokens = [], [], []
        self.logins = 0
        self.page_rows = 100_000
        self.closing = threading.Event()

    def publish(self, *days):
        for day in days:
            for path, rows in prices(day).items():
                self.tables[path] += rows

    def archive(self, day):
        """Post a day's files when ERCOT does: DAM the noon before, real time as it passes."""
        midnight = datetime.combine(date.fromisoformat(day), time())
        for path, rows in prices(day).items():
            if path in (DAM, DAM_AS):
                self.post(path, midnight - timedelta(hours=11), rows)
                continue
            for hour in (6, 12, 18, 24):
                some = [row for row in rows if hour - 6 < row[1] <= hour]
                self.post(path, midnight + timedelta(hours=hour, minutes=2), some)

    def post(self, path, at, rows, name="prices"):
        lines = [FIELDS[path], *([f"{date.fromisoformat(r[0]):%m/%d/%Y}", *r[1:]] for r in rows)]
        text = "".join(",".join(map(str, line)) + "\r\n" for line in lines)
        # Numbers fall as time passes, so that nothing can rest on their order.
        document = (path.split("/")[1], at.isoformat(), name, _zip({"cdr.csv": text}))
        self.documents[9000 - len(self.documents)] = document

    def asked(self, path):
        return [query for asked, query in self.requests if asked == path]

    def answer(self, path, query, headers, body):
        if path == "/token":
            form = dict(parse_qsl(body.decode()))
            given = [form.get(name) for name in ("grant_type", "username", "password")]
            if given != ["password", USER, PASSWORD]:
                return 400, {"error_description": f"no such login: {form}"}
            self.logins += 1
            self.tokens.append(f"t0ken{self.logins}")
            return 200, {"id_token": self.tokens[-1], "expires_in": "3600"}
        if headers["Ocp-Apim-Subscription-Key"] != KEY:
            return 401, {"message": f"invalid key {headers['Ocp-Apim-Subscription-Key']}"}
        if headers["Authorization"].removeprefix("Bearer ") not in self.tokens:
            return 401, {"message": "the token has expired"}
        if path.endswith("/download"):
            ids = json.loads(body)["docIds"]
            return 200, _zip({f"{n}.zip": self.documents[n][3] for n in ids})
        query = dict(query)
        page, size = int(query.pop("page", 1)), min(int(query.pop("size", 1000)), self.page_rows)
        if path.startswith("/archive/"):
            start, end = query.pop("postDatetimeFrom"), query.pop("postDatetimeTo")
            holder, reply = "archives", {}
            records = [
                {"docId": n, "friendlyName": name, "postDatetime": at}
                for n, (product, at, name, _) in reversed(self.documents.items())
                if path == f"/archive/{product}" and start <= at <= end
            ]
        elif path in self.tables:
            start, end = query.pop("deliveryDateFrom"), query.pop("deliveryDateTo")
            point = query.pop("settlementPoint", None) if path in (RT, DAM, DAM_FIX) else None
            holder, reply = "data", {"fields": [{"name": name} for name in FIELDS[path]]}
            records = [r for r in self.tables[path] if start <= r[0] <= end and point in (None, *r)]
        else:
            return 404, {"code": 404, "message": "Resource not found"}
        if query:
            return 400, {"code": 400, "message": f"unknown parameters {list(query)}"}
        reply["_meta"] = {"totalRecords": len(records), "totalPages": -(-len(records) // size)}
        return 200, reply | {holder: records[(page - 1) * size : page * size]}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((url.path, query))
        fault = next((fault for fault in self.server.faults if fault[0] == url.path), None)
        if fault:
            self.server.faults.remove(fault)
        answer = fault[1] if fault else self.server.answer(url.path, query, self.headers, body)
        if answer == "hang":
            self.server.closing.wait(10)
        if answer in ("hang", "drop"):
            return
        status, content, *headers = answer
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for header in (("Content-Length", len(content)), *headers):
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *_):
        pass
