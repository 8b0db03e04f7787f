"""A fleet's certificates, for tests."""

import subprocess

from tests.support.tools import tool


def openssl(folder, arguments):
    command = [tool("openssl"), *arguments.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def issue_all(folder):
    """NAME.crt and NAME.key for two authorities, and for a broker, a bridge and two vehicles."""

    def issue(name, more):
        key = f"-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key"
        openssl(folder, f"req -x509 -days 2 {key} -subj /CN={name} -out {name}.crt {more}")

    for authority in ("ca", "other-ca"):
        issue(authority, "-addext keyUsage=keyCertSign")
    signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:false"
    issue("broker", f"{signed} -addext subjectAltName=IP:127.0.0.1")
    for name in ("hud-01", "hud-02", "bridge"):
        issue(name, signed)
    return folder
