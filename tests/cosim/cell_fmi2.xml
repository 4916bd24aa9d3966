<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="cell" guid="{cell}">
  <CoSimulation modelIdentifier="cell" canHandleVariableCommunicationStepSize="true" canGetAndSetFMUstate="true"/>
  <UnitDefinitions>
    <Unit name="A"/>
    <Unit name="V"><BaseUnit kg="1" m="2" s="-3" A="-1"/></Unit>
    <Unit name="K"><BaseUnit K="1"/></Unit>
    <Unit name="C"/>
    <Unit name="Ohm"/>
    <Unit name="s"/>
  </UnitDefinitions>
  <TypeDefinitions><SimpleType name="Voltage"><Real unit="V"/></SimpleType></TypeDefinitions>
  <ModelVariables>
    <ScalarVariable name="current" valueReference="0" causality="input"><Real unit="A" start="0"/></ScalarVariable>
    <ScalarVariable name="voltage" valueReference="1" causality="output"><Real declaredType="Voltage"/></ScalarVariable>
    <ScalarVariable name="soc" valueReference="2" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="temperature" valueReference="3" causality="output"><Real unit="K"/></ScalarVariable>
    <ScalarVariable name="steps" valueReference="20" causality="output" variability="discrete"><Integer/></ScalarVariable>
    <ScalarVariable name="ambient" valueReference="4" causality="parameter" variability="fixed"><Real unit="K" start="298.15"/></ScalarVariable>
    <ScalarVariable name="soc0" valueReference="5" causality="parameter" variability="fixed"><Real start="1" min="0" max="1"/></ScalarVariable>
    <ScalarVariable name="capacity" valueReference="6" causality="parameter" variability="fixed"><Real unit="C" start="10800"/></ScalarVariable>
    <ScalarVariable name="r0" valueReference="7" causality="parameter" variability="fixed"><Real unit="Ohm" start="0.03"/></ScalarVariable>
    <ScalarVariable name="fault_time" valueReference="8" causality="parameter" variability="fixed"><Real unit="s" start="0"/></ScalarVariable>
    <ScalarVariable name="fault" valueReference="21" causality="parameter" variability="fixed"><Integer start="0"/></ScalarVariable>
    <ScalarVariable name="rc.v" valueReference="9"><Real unit="V"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs>
      <Unknown index="2" dependencies="1"/>
      <Unknown index="3" dependencies=""/>
      <Unknown index="4" dependencies=""/>
      <Unknown index="5" dependencies=""/>
    </Outputs>
    <InitialUnknowns><Unknown index="2"/><Unknown index="3"/><Unknown index="4"/><Unknown index="5"/></InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
