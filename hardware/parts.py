"""Every part's value. The schematic, the list of parts and the simulation all read them here.

These facts were read in excerpts of the makers' data sheets, on mirror sites:

- Motorola MPX5050/D, revision 6: the pins; a supply of 4.75 to 5.25 V at 7 mA, to which the output
  is proportional; 0.2 V (0.088 to 0.313) and 90 mV/kPa; 2.5 % of the span; a response in 1 ms;
  0.1 mA of output.
- Microchip DS21733J (MCP6002), page 1: 1 MHz; rail-to-rail input and output; 1.8 to 6 V.
- Analog Devices AD8232, page 1: a supply of 2.0 to 3.5 V; rail-to-rail output.

Every other pin number, rating and tolerance is unverified, as are the ECG module's gain and band
and the sensor's three decoupling capacitors.
"""

from dataclasses import dataclass

_UNITS = {"R": "Ω", "C": "F"}
_PREFIXES = (("M", 1e6), ("k", 1e3), ("", 1), ("m", 1e-3), ("µ", 1e-6), ("n", 1e-9), ("p", 1e-12))


@dataclass(frozen=True, slots=True)
class Part:
    letter: str  # of its reference, as in R12
    value: float = 0.0  # in SI units; for other parts than R and C, what their model takes
    tolerance: float = 0.0  # 0 where it does not matter
    name: str = ""
    note: str = ""
    model: str = ""  # in models.lib
    polar: bool = False

    @property
    def label(self) -> str:
        if self.name:
            return self.name
        prefix, scale = next((p, scale) for p, scale in _PREFIXES if self.value >= 0.999 * scale)
        within = f" {100 * self.tolerance:g} %" if self.tolerance else ""
        return f"{self.value / scale:g} {prefix}{_UNITS[self.letter]}{within}"


# Supply
ADAPTOR = Part(
    "J", 12, name="12 V, 2 A", note="Medical-grade adaptor, or a battery", model="adaptor"
)
FUSE = Part("F", name="2 A", note="Fuse", model="fuse")
RESERVOIR = Part("C", 470e-6, note="Electrolytic, 25 V", polar=True)
SUPPLY_FILTER = Part("R", 100, note="0.5 W")
ANALOGUE_REGULATOR = Part("U", 5.0, 0.02, "LT1761-5", "Low-noise regulator", "quiet_regulator")
ECG_REGULATOR = Part("U", 3.3, 0.03, "MCP1700-3302", "Regulator", "regulator")
REGULATOR_OUTPUT = Part("C", 10e-6, note="X7R, 16 V")
MID_DIVIDER = Part("R", 47e3, 0.01)
MID_FILTER = Part("C", 47e-6, note="Tantalum, 10 V", polar=True)
BYPASS_1U = Part("C", 1e-6, note="X7R, 25 V, at the pin")
BYPASS_100N = Part("C", 100e-9, note="X7R, 25 V, at the pin")
BYPASS_10N = Part("C", 10e-9, note="X7R, 25 V, at the pin")

# Sensors. The value of a sensor is in V/mmHg, and that of the ECG module is its gain.
SENSOR = Part("U", 0.012, 0.025, "MPXV5050GP", "Pressure sensor", "sensor")
SENSOR_LOAD = Part("C", 470e-12, note="C0G")
PULL_DOWN = Part("R", 100e3)
AMPLIFIER = Part("U", name="MCP6002", note="Dual rail-to-rail amplifier", model="amplifier")
HIGH_PASS_C = Part("C", 2.2e-6, 0.01, note="Film. Pick the pair from a batch, with a meter")
HIGH_PASS_R = Part("R", 1e6, 0.01)
FEEDBACK_R = Part("R", 348e3, 0.01)
FEEDBACK_C = Part("C", 4.7e-9, 0.02, note="C0G")
GAIN_R = Part("R", 12e3, 0.01)
INPUT_R = Part("R", 10e3, 0.01)
INPUT_C = Part("C", 100e-9, 0.02, note="C0G or film")
HALVING_R = Part("R", 20e3, 0.001, note="Only for the LaunchPad, two at each of its six inputs")
ECG_MODULE = Part("U", 1100, name="AD8232 module", note="Gain 1100, 0.5 to 40 Hz", model="ecg")

# Processor. The value is its converter's reference.
ARDUINO = Part("U", 5.0, 0.02, "Arduino Nano or Uno", "Prefer one with a crystal")
LAUNCHPAD = Part("U", 2.5, 0.015, "MSP-EXP430F5529LP", "In place of the Arduino")
USB_ISOLATOR = Part("U", name="USB isolator", note="Medical grade, with isolated power")
JUMPER = Part("S", name="Jumper", note="Closed if the mouth sensor is fitted")

# Pumps and valves. The value is the resistance.
PUMP = Part("M", 40, name="Pump, 12 V", note="Diaphragm, 1 to 2 L/min, up to 0.5 A", model="load")
VALVE = Part(
    "L",
    100,
    name="Valve, 12 V",
    note="Proportional and normally open, up to 0.3 A. Open, it empties its cuff with a time "
    "constant of about 1 s",
    model="load",
)
POWER_SWITCH = Part("Q", name="IRLML6344", note="N-channel, fully on at 2.5 V", model="nmos")
GATE_R = Part("R", 220)
GATE_PULL_DOWN = Part("R", 10e3)
FLYBACK = Part("D", name="1N5819", model="diode")

# Cut-out
RELEASE = Part("S", name="Release", note="Normally closed, in the wearer's hand", model="closed")
ARM = Part("S", name="Arm", note="Normally-open push button", model="open")
OVERPRESSURE = Part(
    "S",
    name="Opens at 230 mmHg",
    note="Adjustable pressure switch. Set it 30 mmHg over your highest ceiling, and at most to 320",
    model="closed",
)
INFLATED = Part("S", name="Opens at 15 mmHg", note="Pressure switch", model="closed")
RELAY = Part("K", 290, name="G5V-2, 12 V", note="Two poles, 2 A", model="load")
SMALL_SWITCH = Part("Q", name="2N7000", model="nmos")
PULL_UP = Part("R", 100e3)
COUNTER = Part("U", name="CD4060B", note="Oscillator and counter", model="counter")
TIMER_R = Part("R", 110e3, 0.01)
TIMER_C = Part("C", 100e-9, 0.02, note="C0G or film")
TIMER_GUARD = Part("R", 1e6)
TIMER_CYCLES = 2**13  # until Q14 first rises

# Air
CUFF = Part("P", name="Cuff", note="With two hoses; upper arm and wrist")
CHECK_VALVE = Part("P", name="Check valve", note="Unless the pump has one")
RELIEF_VALVE = Part(
    "P", name="Relief, 300 mmHg", note="Mechanical; passes the pump's whole flow. At most 330"
)
SUPPLY_HOSE = Part("P", name="Hose, 1 m", note="4 mm bore, with a quick coupling at the cuff")
SENSOR_HOSE = Part("P", name="Hose, 1 m ± 1 cm", note="3 mm bore. Cut both from one reel")
