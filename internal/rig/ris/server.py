"""An MLLP receiver on python-hl7, which prints each message as that library reads it.

usage: server.py PORT ANSWER [CERTIFICATE KEY CA]

ANSWER is MSA-1, such as AA, or "none" to hang up without one.
"""

import asyncio
import json
import ssl
import sys
from typing import Any

import hl7
import hl7.mllp


def leaves(message: Any, node: Any, depth: int) -> Any:
    """Return a field as repetitions of components of subcomponents, without escapes."""
    if depth == 0:
        return message.unescape(str(node))
    children = [node] if isinstance(node, str) else list(node)
    return [leaves(message, child, depth - 1) for child in children]


def describe(message: Any) -> list[dict[str, Any]]:
    segments = []
    for segment in message:
        name = str(segment[0])
        fields = [
            [[[str(field)]]] if name == "MSH" and number < 3 else leaves(message, field, 3)
            for number, field in enumerate(segment)
        ]
        segments.append({"Name": name, "Fields": fields})
    return segments


async def receive(reader: Any, writer: Any) -> None:
    try:
        while True:
            message = await reader.readmessage()
            print(json.dumps(describe(message)), flush=True)
            if sys.argv[2] == "none":
                return
            writer.writemessage(message.create_ack(sys.argv[2]))
            await writer.drain()
    except (asyncio.IncompleteReadError, ConnectionError):
        pass
    finally:
        writer.close()


async def main() -> None:
    secure = None
    if len(sys.argv) > 3:
        secure = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=sys.argv[5])
        secure.load_cert_chain(sys.argv[3], sys.argv[4])
        secure.verify_mode = ssl.CERT_REQUIRED
    server = await hl7.mllp.start_hl7_server(receive, "127.0.0.1", int(sys.argv[1]), encoding="utf-8", ssl=secure)
    await server.serve_forever()


asyncio.run(main())
