"""TLS and SASL, against a broker that accepts nothing else on the ports under test."""

import os
import subprocess
from contextlib import closing
from types import SimpleNamespace

import pytest
from kafka import KafkaAdminClient
from kafka.admin import ScramMechanism, UserScramCredentialUpsertion

from liqmon.streaming.broker import LocalBroker
from support.kafka import need_kafka
from support.needs import program
from support.ports import free_port
from support.site import Site

PASSWORD = "correct-horse-7"


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    need_kafka()
    folder = tmp_path_factory.mktemp("secure")
    cert, key, both = (folder / name for name in ("cert.pem", "key.pem", "both.pem"))
    request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-subj", "/CN=test"]
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        [program("openssl"), *request, *names, "-keyout", key, "-out", cert], check=True, capture_output=True
    )
    both.write_text(key.read_text() + cert.read_text())
    (folder / "password").write_text(PASSWORD + "\n")
    plain, sasl, mutual = (f"127.0.0.1:{free_port()}" for _ in range(3))
    login, scram = "org.apache.kafka.common.security", "scram.ScramLoginModule required;"
    properties = {
        "listeners": f"PLAINTEXT://{plain},SASL_SSL://{sasl},SSL://{mutual}",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(both),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(cert),
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": f'{login}.plain.PlainLoginModule required user_desk="{PASSWORD}";',
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": f"{login}.{scram}",
    }
    with LocalBroker(int(plain.split(":")[1]), folder / "kafka", properties):
        with closing(KafkaAdminClient(bootstrap_servers=plain)) as admin:
            admin.alter_user_scram_credentials(
                [UserScramCredentialUpsertion("desk", ScramMechanism.SCRAM_SHA_512, PASSWORD)]
            )
        yield SimpleNamespace(**locals())


def sasl(secure, mechanism, trust=True):
    settings = f'security_protocol = "SASL_SSL"\nsasl_mechanism = "{mechanism}"\nusername = "desk"\n'
    return (
        settings + f'password_file = "{secure.folder / "password"}"\n' + (f'ca_file = "{secure.cert}"' if trust else "")
    )


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512", "mutual TLS"])
def test_every_client_connects_and_no_secret_is_shown_or_stored(secure, mechanism, tmp_path):
    if mechanism == "mutual TLS":
        files = f'ca_file = "{secure.cert}"\ncert_file = "{secure.cert}"\nkey_file = "{secure.key}"'
        site = Site(secure.mutual, tmp_path, kafka=f'security_protocol = "SSL"\n{files}')
    else:
        site = Site(secure.sasl, tmp_path, kafka=sasl(secure, mechanism))
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "ois_tbill.csv").write_text("date,ois_3m,tbill_3m\n2008-09-15,1.9,1.0\n")
    shown = site.liqmon("publish", tmp_path / "data").stdout
    with site.service() as service:
        service.wait_for("liqmon_funding_spread_basis_points", 90)
        shown += service.get("/")[1] + service.get("/metrics")[1]
        assert service.stop() == 0
    shown += site.liqmon("replay", "--run", "live", "--out", tmp_path / "again").stdout
    assert PASSWORD not in shown
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and PASSWORD.encode() in path.read_bytes()]


@pytest.mark.parametrize(
    ("mechanism", "trust", "message"),
    [
        ("PLAIN", True, "refused the user 'desk' (PLAIN): wrong name or password"),
        ("SCRAM-SHA-512", True, "refused the user 'desk' (SCRAM-SHA-512): wrong name or password"),
        ("SCRAM-SHA-256", True, "does not offer SCRAM-SHA-256"),
        ("PLAIN", False, "cannot be trusted"),
    ],
)
def test_a_refused_connection_gets_a_clear_error(secure, mechanism, trust, message, tmp_path):
    site = Site(secure.sasl, tmp_path, kafka=sasl(secure, mechanism, trust))
    done = site.liqmon("run", "--out", site.out, env=os.environ | {"LIQMON_KAFKA_PASSWORD": "wrong-secret"}, status=2)
    (line,) = done.stderr.splitlines()
    assert message in line
    assert "wrong-secret" not in line
