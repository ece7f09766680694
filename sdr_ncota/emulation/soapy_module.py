"""The virtual SoapySDR module."""

from sdr_ncota.emulation.native import SOAPY_MODULE

plugin_folder = SOAPY_MODULE.folder
build = SOAPY_MODULE.build
missing_tools = SOAPY_MODULE.missing_tools
