import json

import pytest

from fiveguard import v1
from fiveguard_server.formats.errors import FormatError
from fiveguard_server.formats.profiles import convert_profile
from fiveguard_server.validation import spec_faults

L0, L1, L2 = v1.ISOLATION_LEVEL_L0, v1.ISOLATION_LEVEL_L1, v1.ISOLATION_LEVEL_L2


def converted(template=None, options=None, **attributes):
    result = convert_profile({"sST": 1} | attributes, template, **options or {})
    assert spec_faults(result.spec) == []
    return result


def areas(spec):
    return [unit.selector.labels["tac"] for unit in spec.radio_units]


def test_a_slice_profile_with_loose_types_is_understood():
    profile = {
        "plmnInfoList": [{"plmnId": {"mcc": 1, "mnc": 1}, "snssai": {"sst": "002", "sd": "4a"}}],
        "rANSliceSubnetProfile": {"coverageAreaTAList": 77, "dLLatency": 3, "uLLatency": "4"},
        "cNSliceSubnetProfile": {"latency": 1, "reliability": 99.9},
    }
    result = convert_profile({"sliceProfileList": [profile]})
    spec = result.spec
    assert (spec.snssai.sst, spec.snssai.sd, spec.isolation) == (2, "00004a", L1)
    assert (areas(spec), spec.paths[0].max_rtt_ms) == (["77"], 9)
    assert result.not_honoured == ["plmnId", "reliability"]


INPUTS = {
    "sST": "mmtc",
    "sNSSAI": "3-20202",
    "latency": 50,
    "expDataRateDL": 30,
    "expDataRateUL": 12,
    "coverageAreaTAList": "5|006",
    "resourceSharingLevel": "non-shared",
    "maxNumberofUEs": 100,
}


@pytest.mark.parametrize(
    "profile",
    [
        {"service": {"name": "x", "serviceType": "5G", "parameters": {"requestInputs": INPUTS}}},
        {"serviceProfile": json.dumps(INPUTS)},
        {key.upper(): value for key, value in INPUTS.items()},
        {
            "serviceCharacteristic": [
                {"name": name, "value": {"serviceCharacteristicValue": value}}
                for name, value in INPUTS.items()
            ]
        },
    ],
    ids=["request", "text", "capitals", "order"],
)
def test_onap_spellings_give_the_same_slice(profile):
    result = convert_profile(profile)
    spec = result.spec
    assert (spec.snssai.sst, spec.snssai.sd, spec.isolation) == (3, "020202", L1)
    assert areas(spec) == ["5", "006"]
    assert [(path.mbps, path.max_rtt_ms) for path in spec.paths[:2]] == [(42, 100)] * 2
    assert [name.lower() for name in result.not_honoured] == ["maxnumberofues"]


@pytest.mark.parametrize(
    ("attributes", "level"),
    [
        ({"resourceSharingLevel": "SHARED", "sST": 2}, L0),
        ({"isolationLevel": "No Isolation"}, L0),
        ({"isolation_level": "none"}, L0),
        ({"networkSliceSharingIndicator": "NON_SHARED"}, L1),
        ({"isolationLevel": "Logical Isolation"}, L1),
        ({"provisioningRuleList": [{"sharingPolicy": "NOT_SHARED"}]}, L1),
        ({"isolationLevel": {"isolation": "physical"}, "resourceSharingLevel": "shared"}, L2),
        ({"Isolation level: Physical Isolation": "Process and threads Isolation"}, L2),
        ({"sST": "uRLLC"}, L1),
        ({"missionCriticalSupport": "mission-critical"}, L2),
    ],
)
def test_isolation_maps_by_name_and_the_strongest_holds(attributes, level):
    assert converted(**attributes).spec.isolation == level


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"isolationLevel": 1}, "is a number"),
        ({"isolationLevel": "phisical"}, "not a known term"),
        ({"resourceSharingLevel": "shared/non-shared"}, "not a known term"),
        ({"resourceSharingLevl": "non-shared"}, "did you mean 'resourceSharingLevel'"),
        ({"vendor": {"needsIsolation": True}}, "did you mean 'isolationLevel'"),
        ({"latancy": 5}, "did you mean 'latency'"),
        ({"latency": 5, "Latency": 6}, "given twice"),
        ({"latency": -5}, "must be from 0"),
        ({"sNSSAI": "2-000001"}, "but the S-NSSAI has SST 2"),
        ({"sST": 200}, "SST 200 has no template"),
        ({"sST": 256}, "from 0 to 255"),
        ({"dLThptPerSlice": {"guaThput": 5}}, "did you mean 'guaThpt'"),
        ({"dLThptPerSlice": {"guaThpt": 1e14}}, "check the throughput's unit"),
        ({"sliceProfileList": [{"latency": 1}, {"latency": 2}]}, "--pick"),
        ({"other": list(range(20_000))}, "a profile's limit"),
    ],
)
def test_what_could_weaken_a_slice_is_refused_not_guessed(attributes, message):
    with pytest.raises(FormatError, match=message):
        converted(**attributes)


PER_UE = {"dLThptPerUE": {"guaThpt": 2000}, "maxNumberofUEs": 500, "activityFactor": 10}


@pytest.mark.parametrize(
    ("attributes", "options", "mbps", "prbs"),
    [
        (
            {"dLThptPerSlice": {"guaThpt": 90_000}, "uLThptPerSlice": {"maxThpt": 10_500}},
            {},
            100.5,
            101,
        ),
        ({"dLThptPerSlice": {"guaThpt": 90_000}, "coverageArea": [1, 2, 3]}, {}, 30, 30),
        ({"dLThptPerSlice": {"guaThpt": 90_000}}, {"mbps_per_prb": 0.5}, 90, 180),
        (PER_UE, {}, 100, 100),
        (PER_UE | {"dLThptPerSlice": {"maxThpt": 60_000}}, {}, 60, 60),
        ({"expDataRateDL": 4}, {"active_ues": 5}, 20, 20),
        ({"uLThptPerUE": {"maxThpt": 1}}, {}, 0.001, 1),
    ],
)
def test_throughput_sizes_bandwidth_and_prbs(attributes, options, mbps, prbs):
    spec = converted(options=options, **attributes).spec
    assert (spec.paths[0].mbps, spec.radio_units[0].prbs) == (mbps, prbs)


def test_a_template_file_shares_the_latency_along_its_chain_in_every_area(saved):
    template = saved("""
        isolation: L2
        radio_units: [{id: ru, prbs: 1, selector: {labels: {band: n78}}}]
        functions: [{id: du, mips: 1}, {id: cu, mips: 1}]
        paths:
        - {id: front, a: ru, b: du, mbps: 10, max_rtt_ms: 1}
        - {id: mid, a: du, b: cu, mbps: 5, max_rtt_ms: 3}
        spread: [{ids: [ru]}]
    """)
    spec = converted(template, latency=10, expDataRateDL=40, coverageAreaTAList=[1, 2, 1]).spec
    paths = [(path.id, path.mbps, path.max_rtt_ms) for path in spec.paths]
    assert paths == [("front-1", 40, 5), ("front-2", 40, 5), ("mid", 40, 15)]
    assert dict(spec.radio_units[1].selector.labels) == {"band": "n78", "tac": "2"}
    assert (spec.isolation, spec.spread[0].ids) == (L2, ["ru-1", "ru-2"])


def test_with_a_substrate_every_base_station_of_an_area_is_covered():
    stations = [{"id": name, "labels": {"tac": tac}} for name, tac in ("p1", "q2", "r1")]
    options = {"substrate": v1.Substrate(base_stations=stations)}
    spec = converted(options=options, coverageAreaTAList=[1]).spec
    assert [unit.selector.nodes for unit in spec.radio_units] == [["p"], ["r"]]
    with pytest.raises(FormatError, match="its areas are 1, 2"):
        converted(options=options, coverageAreaTAList=[3])


def test_pick_chooses_one_of_several_profiles():
    profiles = {"serviceProfileList": [{"sst": 1}, {"sst": 3}]}
    assert convert_profile(profiles, pick=2).spec.snssai.sst == 3


def test_what_the_spec_cannot_promise_is_listed():
    result = converted(
        sNSSAIList=["01-5C83F071", "01-000002"],
        coverageArea="Old Town",
        dLThptPerSlice={"guaThpt": 1, "maxThpt": 2, "servAttrCom": {"exposure": "API"}},
        deterministicComm={"availability": "SUPPORTED"},
    )
    names = [name.partition(" (")[0] for name in result.not_honoured]
    assert names == [
        "coverageArea",
        "deterministicComm",
        "dLThptPerSlice.maxThpt",
        "further S-NSSAIs",
        "sd",
    ]
