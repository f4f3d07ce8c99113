<?xml version="1.0" encoding="UTF-8"?>
<policy type="and" name="gopfarm access copy">
  <description>What `farm submit --profile access` makes of an NTSC or PAL tape master with sound.</description>
  <rule name="The container is MP4" tracktype="General" value="Format" operator="=">MPEG-4</rule>
  <rule name="It plays while it downloads" tracktype="General" value="IsStreamable" operator="=">Yes</rule>
  <rule name="There is one video track" tracktype="General" value="VideoCount" operator="=">1</rule>
  <policy type="and" name="Picture">
    <rule name="The codec is AVC" tracktype="Video" value="Format" operator="=">AVC</rule>
    <rule name="Samples have 8 bits" tracktype="Video" value="BitDepth" operator="=">8</rule>
    <rule name="Chroma is 4:2:0" tracktype="Video" value="ChromaSubsampling" operator="=">4:2:0</rule>
    <rule name="Pictures are progressive" tracktype="Video" value="ScanType" operator="=">Progressive</rule>
    <rule name="Limited range is signalled" tracktype="Video" value="colour_range" operator="=">Limited</rule>
    <rule name="The frame rate is constant" tracktype="Video" value="FrameRate_Mode" operator="=">CFR</rule>
    <rule name="Lines have 720 samples" tracktype="Video" value="Width" operator="=">720</rule>
    <policy type="or" name="Shape">
      <rule name="It is 4:3" tracktype="Video" value="DisplayAspectRatio" operator="=">1.333</rule>
      <rule name="It is 16:9" tracktype="Video" value="DisplayAspectRatio" operator="=">1.778</rule>
    </policy>
    <policy type="or" name="Television standard">
      <policy type="and" name="NTSC">
        <rule name="There are 480 lines" tracktype="Video" value="Height" operator="=">480</rule>
        <rule name="There are 59.94 frames a second" tracktype="Video" value="FrameRate" operator="=">59.940</rule>
      </policy>
      <policy type="and" name="PAL">
        <rule name="There are 576 lines" tracktype="Video" value="Height" operator="=">576</rule>
        <rule name="There are 50 frames a second" tracktype="Video" value="FrameRate" operator="=">50.000</rule>
      </policy>
    </policy>
  </policy>
  <policy type="and" name="Sound">
    <rule name="The codec is AAC" tracktype="Audio" occurrence="*" value="Format" operator="=">AAC</rule>
    <rule name="It is stereo" tracktype="Audio" occurrence="*" value="Channels" operator="=">2</rule>
    <rule name="It is sampled at 48 kHz" tracktype="Audio" occurrence="*" value="SamplingRate" operator="=">48000</rule>
  </policy>
</policy>
