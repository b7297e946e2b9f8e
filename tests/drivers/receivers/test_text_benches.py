"""The shipped templates of the `text` receiver, on text in the form that each program prints."""

import pytest

from drivers.boards.rig import scripted_port
from drivers.timing import needs_pty
from irsctl.config.bench_config import read_bench
from irsctl.devices import LinkError
from irsctl.files.shipped import shipped
from irsctl_drivers.receivers.text.finder import NumberFinder

pytestmark = pytest.mark.filterwarnings("error")

# The form of print_link_sta in iw's link.c.
IW = """Connected to 02:00:00:00:01:00 (on wlan0)
\tSSID: signal: -1 dBm
\tfreq: 5500
\tRX: 5310 bytes (41 packets)
\tsignal: -57 dBm
\ttx bitrate: 433.3 MBit/s VHT-MCS 9 80MHz short GI VHT-NSS 1
"""
# As iperf3 3.12 printed it.
IPERF3 = """[ ID] Interval           Transfer     Bitrate         Retr  Cwnd
[  5]   0.00-1.00   sec  6.00 MBytes  50.3 Mbits/sec    0   1.12 MBytes
- - - - - - - - - - - - - - - - - - - - - - - - -
[ ID] Interval           Transfer     Bitrate         Retr
[  5]   0.00-1.00   sec  6.00 MBytes  50.3 Mbits/sec    0             sender
[  5]   0.00-1.00   sec  6.00 MBytes  50.2 Mbits/sec                  receiver

iperf Done.
"""
IPERF3_SUM = "[SUM]   0.00-1.00   sec  12.0 MBytes   101 Mbits/sec                  receiver\n"


def settings_of(template):
    return read_bench(shipped("configs/benches")[template]).receivers[0].settings


@pytest.mark.parametrize(
    ("template", "text", "value"),
    [
        ("iw", IW, -57),
        ("iperf3", IPERF3, 50.2),
        ("iperf3", IPERF3 + IPERF3_SUM, 101),
        ("esp32-csi", 'CSI_DATA,7,1a:00:00:00:00:00,-43,11,-96,20,31,11,372852,47,0,4,0,"[0,-3,5,8]"', -43),
        ("esp32-csi", "CSI_DATA,STA,3C:71:BF:00:00:01,-73,11,1,0,1,1,1,0,0,0,0,-93,0,1,1,[101 -48 5]", -73),
        ("oai", "UE RNTI 4a2f CU-UE-ID 1 in-sync PH 41 dB PCMAX 21 dBm, average RSRP -83 (16 meas)", -83),
        ("oai", "UE RNTI 4a2f (1) PH 41 dB PCMAX 21 dBm, average RSRP -101 (8 meas), UL-SNR 20 dB", -101),
        ("quectel", '+QRSRP: -85,-86,-86,-83,"NR5G"', -85),
    ],
)
def test_a_template_finds_the_number(template, text, value):
    assert NumberFinder(settings_of(template)).value_in(text, "it") == value


@pytest.mark.parametrize(
    ("template", "text"),
    [
        ("iw", "Not connected.\n"),
        ("iperf3", IPERF3.replace("Mbits", "Kbits")),
        ("esp32-csi", "type,id,mac,rssi,rate,sig_mode"),
        ("oai", "UE RNTI 4a2f (1) PH 0 dB PCMAX 0 dBm, average RSRP 0 (0 meas)"),
        ("quectel", "+QRSRP: -32768,-32768,-32768,-32768,NR5G"),
        ("quectel", "+QRSRP: -101,-105,-105,-99,LTE"),
    ],
)
def test_a_template_takes_nothing_else_for_a_measurement(template, text):
    with pytest.raises(LinkError):
        NumberFinder(settings_of(template)).value_in(text, "it")


@needs_pty
def test_a_quectel_modem_with_both_of_its_links_in_either_order(rig):
    lte, new_radio = b"+QRSRP: -102,-103,-140,-140,LTE\r\n", b"+QRSRP: -%d,-101,-92,-92,NR5G\r\n"

    def modem(receive, send):
        for lines in (lte + new_radio % 93, new_radio % 88 + lte):
            assert receive(b"\r") == b"AT+QRSRP\r"
            send(b"AT+QRSRP\r\r\n" + lines + b"\r\nOK\r\n")

    keys = settings_of("quectel").model_dump(mode="json", exclude_defaults=True)
    with scripted_port(modem) as port:
        receiver = rig.open({"driver": "text", **keys}, port=port)
        assert [receiver.measure().value for _ in range(2)] == [-93, -88]
