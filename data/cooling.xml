<?xml version="1.0" encoding="UTF-8"?>
<!-- A made-up fault tree: two cooling trains that share one power supply. Rates are per hour. -->
<opsa-mef>
  <define-fault-tree name="Cooling">
    <define-gate name="no-cooling">
      <and><gate name="train-A"/><gate name="train-B"/></and>
    </define-gate>
    <define-gate name="train-A">
      <or><basic-event name="pump-A"/><basic-event name="power"/></or>
    </define-gate>
    <define-gate name="train-B">
      <or><basic-event name="pump-B"/><basic-event name="power"/></or>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-parameter name="pump-rate" unit="hours-1"><float value="1e-3"/></define-parameter>
    <define-basic-event name="pump-A">
      <GLM><float value="0"/><parameter name="pump-rate"/><float value="0.05"/><system-mission-time/></GLM>
    </define-basic-event>
    <define-basic-event name="pump-B">
      <GLM><float value="0"/><parameter name="pump-rate"/><float value="0.05"/><system-mission-time/></GLM>
    </define-basic-event>
    <define-basic-event name="power">
      <GLM><float value="0"/><float value="1e-4"/><float value="0.25"/><system-mission-time/></GLM>
    </define-basic-event>
  </model-data>
</opsa-mef>
