<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="cell" instantiationToken="{cell}">
  <CoSimulation modelIdentifier="cell" canHandleVariableCommunicationStepSize="true" canGetAndSetFMUState="true"/>
  <UnitDefinitions>
    <Unit name="milliamps"><BaseUnit A="1" factor="0.001"/></Unit>
    <Unit name="V"/>
    <Unit name="K"/>
    <Unit name="%"><BaseUnit factor="0.01"/></Unit>
    <Unit name="A.s"/>
    <Unit name="Ohm"><BaseUnit kg="1" m="2" s="-3" A="-2"/></Unit>
    <Unit name="s"/>
  </UnitDefinitions>
  <ModelVariables>
    <Float64 name="time" valueReference="30" causality="independent"/>
    <Float64 name="pin.i" valueReference="0" causality="input" unit="milliamps" start="0"/>
    <Float64 name="pin.v" valueReference="1" causality="output" unit="V"/>
    <Float64 name="SOC" valueReference="2" causality="output" unit="%"/>
    <Float64 name="T" valueReference="3" causality="output" unit="K"/>
    <Float64 name="ambient" valueReference="4" causality="input" unit="K" start="298.15"/>
    <Float64 name="soc0" valueReference="5" causality="parameter" start="1" min="0" max="1"/>
    <Float64 name="capacity" valueReference="6" causality="parameter" unit="A.s" start="10800"/>
    <Float64 name="r0" valueReference="7" causality="parameter" unit="Ohm" start="0.03"/>
    <Float64 name="fault_time" valueReference="8" causality="parameter" unit="s" start="0"/>
    <Float64 name="ends" valueReference="10" causality="parameter" unit="V" start="3.2 4.2"><Dimension start="2"/></Float64>
    <Float64 name="weights" valueReference="12" causality="input" start="0 0"><Dimension start="2"/></Float64>
    <Float64 name="weighed" valueReference="14" causality="output" unit="V"><Dimension start="2"/></Float64>
    <Int32 name="fault" valueReference="21" causality="parameter" start="0"/>
  </ModelVariables>
  <ModelStructure>
    <Output valueReference="1" dependencies="0"/>
    <Output valueReference="2" dependencies=""/>
    <Output valueReference="3" dependencies="4"/>
    <Output valueReference="14" dependencies="12"/>
    <InitialUnknown valueReference="1"/>
    <InitialUnknown valueReference="2"/>
    <InitialUnknown valueReference="3"/>
    <InitialUnknown valueReference="14"/>
  </ModelStructure>
</fmiModelDescription>
