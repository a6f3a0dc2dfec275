from liqmon.cli.main import main

main()
