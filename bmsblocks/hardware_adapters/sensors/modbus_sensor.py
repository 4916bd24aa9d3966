"""A meter that is read over Modbus TCP or RTU. Nothing here writes to it."""

import logging
import re
from typing import TYPE_CHECKING, Literal

from bmsblocks.engine.fields import Param
from bmsblocks.hardware_adapters.driver import UNITS, InstrumentDriver, InstrumentError, Reading
from bmsblocks.hardware_adapters.sensors.registers import Register, RegisterRange, Table, requests
from bmsblocks.hardware_adapters.sensors.scaling import ScaledSensor, check_device
from bmsblocks.hardware_adapters.tcp import host_and_port

if TYPE_CHECKING:
    from pymodbus.client import ModbusSerialClient, ModbusTcpClient

PORT, COUNTER = 502, "counter"
FUNCTIONS: dict[Table, int] = {"holding": 3, "input": 4}

_EXCEPTIONS = {
    1: "it has no such table; try the other",
    2: "it has no such register; check the table, and that a manual's 40001 or 30001 is written 0",
    3: "it does not give that many at once",
    4: "it has failed",
    6: "it is busy",
    10: "the gateway has no path to it",
    11: "it does not answer the gateway",
}
_QUIET = logging.NullHandler()


class ModbusSensor(ScaledSensor):
    """Read a real meter's registers, over Modbus TCP or over RTU on a serial port.

    It never writes to one. It is tested against an emulator only.
    """

    address: str = Param("", "HOST, HOST:PORT, or a serial port such as /dev/ttyUSB0 or COM3")
    device: int = Param("1", "The device's address on the bus, also called unit or slave id", default=1, ge=1, le=255)
    registers: dict[str, Register] = Param(
        "", "{address, format} for each of current, voltage and temperature, and for a counter that must keep moving"
    )
    baud: int = Param("1", "A serial line's speed", default=9600, gt=0)
    parity: Literal["none", "even", "odd"] = Param("", "A serial line's parity", default="none")
    stop_bits: int = Param("1", "A serial line's stop bits", default=1, ge=1, le=2)

    def driver(self) -> "ModbusDriver":
        return ModbusDriver(self)


class ModbusDriver(InstrumentDriver):
    extra, modules = "modbus", ("pymodbus", "serial")
    _client: "ModbusTcpClient | ModbusSerialClient | None" = None

    def __init__(self, block: ModbusSensor) -> None:
        self._block, self.timeout = block, block.timeout
        self.gives = tuple(block.measurands("registers", block.registers, [COUNTER]))
        # A whole number says nothing of its unit.
        given = {name: UNITS[name] if block.registers[name].format == "float32" else "" for name in self.gives}
        self._scales = {name: block.scale_of(name, unit) for name, unit in given.items()}
        self._requests = requests(block.registers.values())
        if re.match(r"/|COM\d+$", block.address, re.IGNORECASE):
            check_device("address", block.address)
            self._socket, self.place = None, block.address
        else:  # Several blocks may share a gateway, or a device.
            self._socket = host, port = host_and_port(block.address, PORT)
            self.place = f"{host}:{port} device {block.device} register {self._requests[0].start}"

    def open(self) -> str:
        from pymodbus.client import ModbusSerialClient, ModbusTcpClient

        logging.getLogger("pymodbus").addHandler(_QUIET)  # Or it prints each error that is raised here too.
        # No retries: over RTU, a late reply to the first try would pass for the answer to the next request.
        block = self._block
        if self._socket:
            self._client = ModbusTcpClient(self._socket[0], port=self._socket[1], timeout=self.timeout, retries=0)
        else:
            self._client = ModbusSerialClient(
                self.place,
                baudrate=block.baud,
                parity=block.parity[0].upper(),
                stopbits=block.stop_bits,
                timeout=self.timeout,
                retries=0,
            )
        if not self._client.connect():
            raise InstrumentError("cannot connect; check the address, and that no other program has it open")
        return f"Modbus device {block.device}"

    def read(self) -> Reading:
        words = {(r.table, r.start + k): word for r in self._requests for k, word in enumerate(self._ask(r))}
        numbers = {name: register.value(words) for name, register in self._block.registers.items()}
        values = {name: scale(numbers[name]) for name, scale in self._scales.items()}
        return self._block.plausible.reading(values, stamp=numbers.get(COUNTER))

    def _ask(self, request: RegisterRange) -> list[int]:
        from pymodbus.exceptions import ConnectionException, ModbusException

        if not (client := self._client) or not client.connected:  # pymodbus would connect again without a word.
            raise InstrumentError("it is not connected")
        client.comm_params.timeout_connect = client.transaction.comm_params.timeout_connect = self.timeout
        read = client.read_holding_registers if request.table == "holding" else client.read_input_registers
        count, what = request.end - request.start, f"{request.table} register {request.start}"
        try:
            reply = read(request.start, count=count, device_id=self._block.device)
        except (ConnectionException, OSError) as error:
            raise InstrumentError("the connection is lost") from error
        except ModbusException as error:
            check = "device" if self._socket else "device, baud, parity and the wiring"
            raise InstrumentError(f"{what}: no sound reply within {self.timeout:g} s; check {check}") from error
        if reply.isError():
            code = reply.exception_code
            raise InstrumentError(f"{what}: {_EXCEPTIONS.get(code, f'it answers with the exception {code}')}")
        if (reply.function_code, len(reply.registers)) != (FUNCTIONS[request.table], count):
            raise InstrumentError(f"{what}: the reply answers another request")
        return list(reply.registers)

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()  # type: ignore[no-untyped-call]
