"""A Prefect server on loopback that lives only as long as its standard input stays open.

So it also stops when the pvchar that started it is killed.
"""

import os
import sys
import threading
import time
from typing import Any

_GRACE = 8.0  # s


def main(port: int, with_ui: bool) -> None:
    servers: list[Any] = []

    def stop_with_parent() -> None:
        while os.read(0, 1):
            continue
        for server in servers:
            server.should_exit = True
            time.sleep(_GRACE)
        os._exit(0)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not with_ui, final=True)
    servers.append(uvicorn.Server(uvicorn.Config(app, "127.0.0.1", port, log_level="error")))
    servers[0].run()


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "ui")
