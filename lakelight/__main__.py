from lakelight.cli import main

main()
