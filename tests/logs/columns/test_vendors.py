"""One made-up test, a rest, a charge and a discharge, as each vendor would export it."""

import pytest

EXPECTED = {
    "test_time_second": [0, 36, 72],
    "voltage_volt": [3.6, 3.7, 3.5],
    "current_ampere": [0, 1, -2],
    "net_capacity_ah": [0, 0.01, -0.01],
}

EXPORTS = {
    "Arbin": """Data Point,Test Time (s),Current (A),Voltage (V),Charge Capacity (Ah),\
Discharge Capacity (Ah)
1,0,0,3.6,0,0
2,36,1,3.7,0.01,0
3,72,-2,3.5,0.01,0.02
""",
    "Maccor": """Operator:\tAda Lovelace
Rec#\tStep\tTestTime\tAmp-hr\tAmps\tVolts\tState\tAux #1\t Units
1\t1\t  0d 00:00:0\t0\t0\t3.6\tR\t-2500\t C
2\t2\t  0d 00:00:36\t0.01\t1\t3.7\tC\t-2500\t C
3\t3\t  0d 00:01:12\t0.02\t2\t3.5\tD\t-2500\t C
""",
    "Maccor in minutes and millivolts": """Rec#\tStep\tTest (Min)\tmAmp-hr\tmAmps\tVolts\tMD
1\t1\t0\t0\t0\t3600\tR
2\t2\t0.6\t10\t1000\t3700\tC
3\t3\t1.2\t20\t2000\t3500\tD
""",
    "Neware layered": """Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah)
,Step Index,Step Type,Step Time,Capacity(Ah)
,,DataPoint,Time,Total Time,Current(A),Voltage(V),Capacity(Ah)
1,0.01,0.02
,1,Rest,00:00:00,0
,,1,00:00:00,00:00:00,0,3.6,0
,2,CC Chg,00:00:36,0.01
,,2,00:00:36,00:00:36,1,3.7,0.01
,3,CC DChg,00:00:36,0.02
,,3,00:00:36,00:01:12,-2,3.5,0.02
""",
    "BioLogic": """User : Ada Lovelace
mode\ttime/s\tEwe/V\t<I>/mA\t|I|/A\t(Q-Qo)/mA.h
3\t0\t3,6\t0\t0\t0
1\t36\t3,7\t1000\t0\t10
1\t72\t3,5\t-2000\t0\t-10
""",
    "Digatron": """Customer,Ada Lovelace

Step,Status,Prog Time,Voltage,Current,Capacity,
,,,[V],[mA],[Ah],
1,PAU,00:00:00.000,3.6,0,0,
2,CHA,00:00:36.000,3.7,1000,0.01,
3,DCH,00:01:12.000,3.5,-2000,-0.01,
""",
    "Basytec": """~Operator: Ada Lovelace
~Time[h]\tDataSet\tLine\tCommand\tU[V]\tI[A]\tAh[Ah]
0\t1\t1\tPause\t3.6\t0\t0
0.01\t2\t2\tCharge\t3.7\t1\t0.01
0.02\t3\t3\tDischarge\t3.5\t-2\t-0.01
""",
    "Novonix with a second header": """[Data]
Step Number,Run Time (h),Current (A),Potential (V),Capacity (Ah)
1,0,0,3.6,0
2,0.01,1,3.7,0.01
[Summary]
Ada Lovelace,12
[Data]
Step Number,Run Time (h),Current (A),Potential (V),Capacity (Ah)
3,0.02,-2,3.5,-0.01
""",
    "Landt": """channel_index,test_time_s,current_A,voltage_V,discharge_capacity_Ah,\
charge_capacity_Ah,step_name
1,0,0,3.6,0,0,rest,
2,36,1,3.7,0,0.01,charge CC,
3,72,-2,3.5,0.02,0,discharge CC,
""",
    "Bitrode": """Operator ID,Ada Lovelace
Total Time,Step,Current,Voltage,Amp-Hours,Mode,
0,1,0,3.6,0,REST,
36,2,1,3.7,0.01,CHRG,
72,3,-2,3.5,-0.02,DCHG,
Signed by Ada Lovelace
""",
    "BDF with older names": """test_time_millisecond,voltage_volt,current_ampere,net_capacity_ah
0,3.6,0,0
36000,3.7,1,0.01
72000,3.5,-2,-0.01
""",
}


@pytest.mark.parametrize("style", EXPORTS)
def test_each_vendor_gives_the_same_log_and_no_names(read, style):
    reading = read(EXPORTS[style])
    assert reading.format == f"{style.split()[0]} CSV"
    for name, values in EXPECTED.items():
        assert reading.table[name].tolist() == pytest.approx(values), name
    assert "surface_temperature_celsius" not in reading.table
    assert "Lovelace" not in " ".join(reading.notes + reading.doubts)


def test_neware_step_times_and_counts_are_added_up(read):
    table = read(
        "Record Index,Status,Step,Cur(mA),Voltage(V),CapaCity(mAh),Relative Time(h:min:s.ms)\n"
        "1,CC_Chg,1,1000,3.6,0,0:00:00.000\n"
        "2,CC_Chg,1,1000,3.7,10,0:00:36.000\n"
        "3,CC_DChg,2,-2000,3.6,0,0:00:00.000\n"
        "4,CC_DChg,2,-2000,3.5,20,0:00:36.000\n"
    ).table
    assert table["test_time_second"].tolist() == [0, 36, 36, 72]
    assert table["net_capacity_ah"].tolist() == pytest.approx([0, 0.01, 0.01, -0.01])
